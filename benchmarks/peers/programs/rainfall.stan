// The rainfall of a network without gaps, in units of a typical wet month. The smooth field and the states are
// integrated out, as in zoo/models/rainfall/fast/collapsed.py, which leaves four parameters and w at the dry gauge-months.
// The filter's gains depend on no parameter, so it is one product with a fixed matrix for each trend term.
data {
  int<lower=1> T, n, terms, dry;
  matrix[T, n] log_rain;  // 0 where it is dry
  array[dry] int month, gauge;
  matrix[n, n] distance;
  matrix[n, terms] H;
  array[terms] matrix[T, T] to_errors;
  real typical;
  vector[2] beta_prior, sigma2_prior, zeta2_prior, lam_prior;
  // The coordinates come from a pilot run. The dry values of one month vary together.
  vector[4] origin;
  matrix[4, 4] root;
  vector[dry] scale, centre, stretch;
}
transformed data {
  int wet = T * n - dry;
  real sum_log_rain = sum(log_rain);
}
parameters {
  vector[4] white;
  vector[dry] u;
}
transformed parameters {
  vector[4] logs = origin + root * white;
  real beta = exp(logs[1]), zeta2 = exp(logs[3]), lam = exp(logs[4]);
  real sigma2 = exp(logs[2]) * typical ^ (2 / beta);
}
model {
  vector[T] together = rep_vector(0, T);
  for (k in 1:dry) together[month[k]] += u[k];
  vector[dry] v = centre + u + stretch .* together[month];
  vector[dry] cut = log1p_exp(v);
  vector[dry] below = scale .* (v - cut) - 1;
  matrix[T, n] w = exp(log_rain * inv(beta)) - 1;
  for (k in 1:dry) w[month[k], gauge[k]] = below[k];

  matrix[n, n] L = cholesky_decompose(exp(logs[2]) * add_diag(exp(-lam * distance), zeta2));
  matrix[n, n] precision = chol2inv(L);
  matrix[n, terms] weighted = precision * H;
  matrix[terms, terms] information = symmetrize_from_lower_tri(H' * weighted);
  matrix[T, terms] b = w * mdivide_left_tri_low(cholesky_decompose(information), weighted')';
  real squares = sum(precision .* crossprod(w));
  for (term in 1:terms) {
    vector[T] own = b[:, term];
    squares += dot_self(to_errors[term] * own) - dot_self(own);
  }
  target += -squares / 2 - T * sum(log(diagonal(L)));
  // The Jacobians of the wet values, of the dry ones, and of the two logarithms that have Gamma priors.
  target += sum_log_rain / beta - wet * logs[1] - sum(cut) + logs[1] + logs[4];
  beta ~ gamma(beta_prior[1], beta_prior[2]);
  logs[2] ~ normal(sigma2_prior[1], sigma2_prior[2]);
  logs[3] ~ normal(zeta2_prior[1], zeta2_prior[2]);
  lam ~ gamma(lam_prior[1], lam_prior[2]);
}
