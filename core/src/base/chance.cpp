// C++, for Boost's quantiles and its Sobol sequence.
#include "core/src/base/chance.h"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/random/sobol.hpp>
#include <cmath>
#include <vector>

#include "core/src/base/order.h"

namespace {

using namespace boost::math::policies;
using in_doubles = policy<promote_double<false>, domain_error<ignore_error>, overflow_error<ignore_error>,
                          evaluation_error<ignore_error>, rounding_error<ignore_error>>;

constexpr double least_probability = 0x1p-53;
constexpr double far_tail = -25; // Below it, two terms of a series are right to 1e-4, and soon erfc underflows.

double log_density(double z) { return -0.5 * (z * z + std::log(2 * M_PI)); }

uint64_t next_bits(lgp_random *random) { return lgp_mix(random->state++); }

} // namespace

double lgp_normal_cdf(double z) { return 0.5 * std::erfc(-z / M_SQRT2); }

double lgp_normal_quantile(double probability) {
    const double inside = std::min(std::max(probability, least_probability), 1 - least_probability);
    return -M_SQRT2 * boost::math::erfc_inv(2 * inside, in_doubles());
}

double lgp_student_above(double probability, double df) {
    return quantile(complement(boost::math::students_t_distribution<double, in_doubles>(df), probability));
}

double lgp_log_normal_cdf(double z) {
    if (z > far_tail) return std::log(lgp_normal_cdf(z));
    return log_density(z) - std::log(-z) + std::log1p(-1 / (z * z));
}

double lgp_log_normal_excess(double z) {
    if (z > far_tail) return std::log(std::exp(log_density(z)) + z * lgp_normal_cdf(z));
    return log_density(z) - 2 * std::log(-z) + std::log1p(-3 / (z * z));
}

lgp_random lgp_random_begin(uint64_t seed, uint64_t purpose) { return {lgp_mix(lgp_mix(seed) + purpose)}; }

double lgp_random_unit(lgp_random *random) { return lgp_unit_interval(next_bits(random)); }

double lgp_random_normal(lgp_random *random) { return lgp_normal_quantile(lgp_random_unit(random)); }

bool lgp_sobol_points(size_t count, size_t dim, lgp_random *random, double *points) {
    try {
        boost::random::sobol sequence(dim);
        std::vector<uint64_t> shifts(dim);
        for (uint64_t &shift : shifts) shift = next_bits(random);
        for (size_t at = 0; at < count * dim; at++) {
            const uint64_t bits =
                at < dim ? 0 : sequence(); // Boost leaves out the origin, which the balance needs.
            points[at] = std::max(lgp_unit_interval(bits ^ shifts[at % dim]), least_probability);
        }
        return true;
    } catch (const std::exception &) {
        return false;
    }
}
