// C++, for Boost's distributions.
#include "core/src/base/laws.h"

#include <algorithm>
#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/extreme_value.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/triangular.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <boost/math/distributions/weibull.hpp>
#include <cmath>

namespace {

namespace math = boost::math;
using namespace math::policies;
using quiet = policy<promote_double<false>, domain_error<ignore_error>, overflow_error<ignore_error>,
                     evaluation_error<ignore_error>, rounding_error<ignore_error>>;

constexpr double least_probability = 0x1p-53;

bool is_logarithmic(const lgp_law *law) { return law->kind == LGP_LOGUNIFORM || law->kind == LGP_LOGNORMAL; }

// Calls `use` with the distribution of a value's standard form: see to_standard.
template <typename Use> double with_distribution(const lgp_law *law, Use use) {
    const double *t = law->terms;
    switch (law->kind) {
    case LGP_UNIFORM: return use(math::uniform_distribution<double, quiet>(t[0], t[1]));
    case LGP_LOGUNIFORM: return use(math::uniform_distribution<double, quiet>(std::log(t[0]), std::log(t[1])));
    case LGP_TRIANGULAR: return use(math::triangular_distribution<double, quiet>(t[0], t[1], t[2]));
    case LGP_WEIBULL: return use(math::weibull_distribution<double, quiet>(t[0], t[1]));
    case LGP_GUMBEL: return use(math::extreme_value_distribution<double, quiet>(t[0], t[1]));
    case LGP_GAMMA: return use(math::gamma_distribution<double, quiet>(t[0], 1 / t[1]));
    case LGP_BETA: return use(math::beta_distribution<double, quiet>(t[0], t[1]));
    default: return use(math::normal_distribution<double, quiet>(t[0], t[1]));
    }
}

double to_standard(const lgp_law *law, double value) {
    if (law->kind == LGP_BETA) return (value - law->terms[2]) / (law->terms[3] - law->terms[2]);
    if (!is_logarithmic(law)) return value;
    return value > 0 ? std::log(value) : -INFINITY;
}

} // namespace

double lgp_law_quantile(const lgp_law *law, double probability) {
    const double *t = law->terms;
    const double p = std::clamp(probability, 0.0, 1.0);
    if (law->kind == LGP_UNIFORM) return std::clamp((1 - p) * t[0] + p * t[1], t[0], t[1]);
    if (law->kind == LGP_LOGUNIFORM) return std::clamp(std::pow(t[0], 1 - p) * std::pow(t[1], p), t[0], t[1]);
    const double inside = std::clamp(p, least_probability, 1 - least_probability);
    try {
        const double standard = with_distribution(law, [inside](const auto &d) { return quantile(d, inside); });
        if (law->kind == LGP_BETA) return t[2] + (t[3] - t[2]) * standard;
        return is_logarithmic(law) ? std::exp(standard) : standard;
    } catch (const std::exception &) {
        return NAN;
    }
}

double lgp_law_cdf(const lgp_law *law, double value) {
    const double x = to_standard(law, value);
    if (std::isinf(x)) return x > 0 ? 1 : 0;
    return with_distribution(law, [x](const auto &d) {
        if (x <= support(d).first) return 0.0;
        return x >= support(d).second ? 1.0 : cdf(d, x);
    });
}

double lgp_law_density(const lgp_law *law, double value) {
    const double x = to_standard(law, value);
    const double standard = with_distribution(
        law, [x](const auto &d) { return x < support(d).first || x > support(d).second ? 0.0 : pdf(d, x); });
    if (law->kind == LGP_BETA) return standard / (law->terms[3] - law->terms[2]);
    return is_logarithmic(law) && standard > 0 ? standard / value : standard;
}
