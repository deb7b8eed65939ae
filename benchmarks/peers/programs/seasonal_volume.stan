// A regression whose weights share a mean and a variance. Along the predictors' own axes the weights are
// independent given the rest, so they are sampled in units of that conditional distribution.
data {
  int<lower=1> n, p;
  matrix[n, p] x;
  vector[n] z;
  vector[2] intercept_prior, mean_weight_prior, weight_variance_prior, sigma_prior;
}
transformed data {
  matrix[p, p] axes = eigenvectors_sym(crossprod(x));
  vector[p] sizes = eigenvalues_sym(crossprod(x)), ones = axes' * ones_vector(p);
  matrix[n, p] turned = x * axes;
  vector[p] pull = turned' * z;
}
parameters {
  real intercept;
  real<offset=mean_weight_prior[1], multiplier=mean_weight_prior[2]> mean_weight;
  real<lower=0> weight_variance, sigma;
  vector[p] u;
}
transformed parameters {
  vector[p] along;
  real log_jacobian;
  {
    vector[p] variance = inv(sizes / square(sigma) + inv(weight_variance));
    along = variance .* (pull / square(sigma) + ones * (mean_weight / weight_variance)) + sqrt(variance) .* u;
    log_jacobian = sum(log(variance)) / 2;
  }
}
model {
  target += log_jacobian;
  z ~ normal_id_glm(turned, intercept, along, sigma);
  along ~ normal(mean_weight * ones, sqrt(weight_variance));
  intercept ~ normal(intercept_prior[1], intercept_prior[2]);
  mean_weight ~ normal(mean_weight_prior[1], mean_weight_prior[2]);
  weight_variance ~ inv_gamma(weight_variance_prior[1], weight_variance_prior[2]);
  sigma ~ lognormal(sigma_prior[1], sigma_prior[2]);
}
generated quantities {
  vector[p] weight = axes * along;
}
