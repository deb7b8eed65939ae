// A GEV. Given the location and the scale, the record allows the shape only an interval.
data {
  int<lower=1> n;
  vector[n] y;
  real centre, spread;
  vector[2] location_prior, scale_prior, shape_prior;  // the last is a beta, stretched over (-1, 2)
}
transformed data {
  real least = min(y), most = max(y);
}
parameters {
  real<offset=centre, multiplier=spread / 4> location;
  real<lower=0> scale;
  real<lower=fmax(-1, -1 / fmax((most - location) / scale, 0.01)),
       upper=fmin(2, 1 / fmax((location - least) / scale, 0.01))> shape;
}
model {
  vector[n] bent = log1p((y - location) * (shape / scale));
  target += -n * log(scale) - (1 + inv(shape)) * sum(bent) - sum(exp(bent * -inv(shape)));
  location ~ normal(location_prior[1], location_prior[2]);
  scale ~ lognormal(scale_prior[1], scale_prior[2]);
  (shape + 1) / 3 ~ beta(shape_prior[1], shape_prior[2]);
}
