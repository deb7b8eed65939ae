// Three features of each site's curve, sampled along the eigenvectors of the nearness, about a rough guess.
data {
  int<lower=1> sites, floods, descriptors;
  matrix[sites, descriptors] x;
  vector[floods] flood, apart;
  array[floods] int gauge, neighbour;
  real centre, join, exponent;
  vector[sites] sizes;
  matrix[sites, sites] modes;
  array[3] vector[sites] guess;
  vector[3] weight, usual_mu, usual_sigma, smooth_beta, local_beta;
  matrix[3, descriptors] slope_mu, slope_sigma;
  real wetness_slope_mu, wetness_slope_sigma, smooth_alpha, local_alpha, storm_reach_mu, storm_reach_sigma;
}
transformed data {
  vector[floods] log_flood = log(flood), root_apart = sqrt(apart);
}
parameters {
  vector[3] usual;
  matrix[3, descriptors] slope;
  real wetness_slope;
  vector<lower=0>[3] smooth, local;
  real<lower=0> storm_reach;
  array[3] vector[sites] u;
}
transformed parameters {
  vector[sites] log_median, log_spread, log_tail;
  real features = 0;  // their log prior density, with the Jacobian
  for (f in 1:3) {
    vector[sites] regression = usual[f] + x * slope[f]';
    if (f == 2) regression += wetness_slope * (log_median - centre - exponent * x[:, 1]);
    vector[sites] expected = modes' * regression, variance = square(local[f]) + square(smooth[f]) * sizes;
    vector[sites] unit = inv_sqrt(inv(variance) + weight[f]);
    vector[sites] departure = unit .* (weight[f] * unit .* (guess[f] - expected) + u[f]);
    features += normal_lpdf(departure | 0, sqrt(variance)) + sum(log(unit));
    vector[sites] feature = modes * (expected + departure);
    if (f == 1) log_median = feature;
    else if (f == 2) log_spread = feature;
    else log_tail = feature;
  }
}
model {
  vector[sites] median = exp(log_median), spread = exp(log_spread), shape = exp(log_spread + log_tail);
  vector[sites] bend = join * exp(log_tail), power = -inv(shape), log_unit = log_median + log_spread;
  vector[floods] z, density;
  for (i in 1:floods) {
    int g = gauge[i];
    if (flood[i] < median[g]) {
      z[i] = (log_flood[i] - log_median[g]) / spread[g];
      density[i] = -log_flood[i] - log_spread[g];
    } else {
      real bent = log1p(bend[g] * (flood[i] / median[g] - 1)), rarity = power[g] * bent;
      real hazard = log2() * exp(rarity);
      z[i] = -inv_Phi(-expm1(-hazard));
      density[i] = rarity - bent - hazard + log2() - log_unit[g] + square(z[i]) / 2;
    }
  }
  vector[floods] rho = exp(root_apart * -inv_sqrt(storm_reach));
  target += features + sum(density) + normal_lupdf(z | rho .* z[neighbour], sqrt(1 - square(rho)));
  usual ~ normal(usual_mu, usual_sigma);
  to_vector(slope) ~ normal(to_vector(slope_mu), to_vector(slope_sigma));
  wetness_slope ~ normal(wetness_slope_mu, wetness_slope_sigma);
  smooth ~ gamma(smooth_alpha, smooth_beta);
  local ~ gamma(local_alpha, local_beta);
  storm_reach ~ lognormal(storm_reach_mu, storm_reach_sigma);
}
