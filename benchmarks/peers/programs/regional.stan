// Each site is a regression on its neighbours, with a quick and a slow error that a Kalman filter integrates out.
data {
  int<lower=1> sites, steps, ranks, links;
  matrix[sites, steps] z, last;
  array[sites, steps] int held;
  array[steps] int season;
  array[sites, ranks] int neighbours;
  array[sites] int counts, pooled;
  matrix[12, 11] waves;
  vector[11] harmonic;
  real slow, quick_limit, least_noise;
  array[sites] vector[12 + 2 * ranks] coefficients;
  array[sites] matrix[12 + 2 * ranks, 12 + 2 * ranks] coefficients_root;
  array[sites] vector[9] errors;
  array[sites] matrix[9, 9] errors_root;
  real level_mu, level_sigma, season_variance_alpha, log_noise_mu, log_noise_sigma;
  real weight_sigma, lag_weight_mu, lag_weight_sigma;
  vector[sites] season_variance_beta;
  vector[links] weight_mu;
  vector[8] regional_traits_mu, regional_traits_sigma, within;
}
transformed data {
  array[sites] matrix[steps, 12 + 2 * ranks] X;
  array[sites] vector[12 + 2 * ranks] idle;  // 1 for a coordinate that belongs to no neighbour
  for (i in 1:sites) {
    X[i] = append_col(append_col(ones_vector(steps), waves[season]), rep_matrix(0, steps, 2 * ranks));
    idle[i] = append_row(zeros_vector(12), ones_vector(2 * ranks));
    for (r in 1:counts[i]) {
      X[i][:, 12 + r] = z[neighbours[i, r]]';
      X[i][:, 12 + ranks + r] = last[neighbours[i, r]]';
      idle[i][{12 + r, 12 + ranks + r}] = zeros_vector(2);
    }
  }
}
parameters {
  array[sites] vector[12 + 2 * ranks] white;
  array[sites] vector[9] white_errors;
  vector<lower=0>[sites] season_variance;
  vector<offset=regional_traits_mu, multiplier=regional_traits_sigma>[8] regional_traits;
}
transformed parameters {
  array[sites] vector[12 + 2 * ranks] beta;
  vector[sites] log_noise;
  array[sites] vector[8] traits;
  for (i in 1:sites) {
    vector[9] own = errors[i] + errors_root[i] * white_errors[i];
    beta[i] = coefficients[i] + coefficients_root[i] * white[i];
    log_noise[i] = own[1];
    traits[i] = own[2:];
  }
}
model {
  int link = 0;
  for (i in 1:sites) {
    int n = counts[i];
    vector[steps] departure = z[i]' - X[i] * beta[i], surprise = zeros_vector(steps), zz = ones_vector(steps);
    vector[12] sigma = least_noise + exp(log_noise[i] + waves[:, :4] * traits[i][:4]);
    vector[12] phi = quick_limit * inv_logit(traits[i][5] + waves[:, :2] * traits[i][6:7]);
    vector[12] phi2 = square(phi), fresh = 1 - phi2, both = slow * phi;
    real tau = exp(log_noise[i] + traits[i][8]), q = 0, u = 0, qq = 1, qu = 0, uu = 1;
    for (t in 1:steps) {
      int s = season[t];
      q *= phi[s];
      u *= slow;
      qq = fma(phi2[s], qq, fresh[s]);
      qu *= both[s];
      uu = fma(square(slow), uu, 1 - square(slow));
      if (held[i, t]) {
        real zq = fma(sigma[s], qq, tau * qu), zu = fma(sigma[s], qu, tau * uu);
        zz[t] = fma(sigma[s], zq, tau * zu);
        surprise[t] = departure[t] - fma(sigma[s], q, tau * u);
        real to_q = zq / zz[t], to_u = zu / zz[t];
        q = fma(to_q, surprise[t], q);
        u = fma(to_u, surprise[t], u);
        qq -= to_q * zq;
        qu -= to_q * zu;
        uu -= to_u * zu;
      }
    }
    target += -(sum(log(zz)) + dot_product(surprise, surprise ./ zz) + dot_self(idle[i] .* white[i])) / 2;
    target += normal_lupdf(beta[i][1] | level_mu, level_sigma);
    target += normal_lupdf(beta[i][2:12] | 0, sqrt(season_variance[i]) ./ harmonic);
    if (n) {
      target += normal_lupdf(segment(beta[i], 13, n) | segment(weight_mu, link + 1, n), weight_sigma);
      target += normal_lupdf(segment(beta[i], 13 + ranks, n) | lag_weight_mu, lag_weight_sigma);
    }
    link += n;
    if (pooled[i]) target += normal_lupdf(traits[i] | regional_traits, within);
    else target += normal_lupdf(traits[i] | regional_traits_mu, hypot(regional_traits_sigma, within));
  }
  target += normal_lupdf(log_noise | log_noise_mu, log_noise_sigma);
  season_variance ~ inv_gamma(season_variance_alpha, season_variance_beta);
  regional_traits ~ normal(regional_traits_mu, regional_traits_sigma);
}
generated quantities {
  vector[sites] level = to_vector(beta[:, 1]);
  array[sites] vector[11] shape = beta[:, 2:12];
  vector[links] weight, lag_weight;
  for (i in 1:sites) {
    for (r in 1:counts[i]) {
      weight[sum(counts[:i]) - counts[i] + r] = beta[i][12 + r];
      lag_weight[sum(counts[:i]) - counts[i] + r] = beta[i][12 + ranks + r];
    }
  }
}
