#pragma once

#include <boost/math/policies/error_handling.hpp>
#include <polestat/errors.hpp>
#include <stdexcept>
#include <string>

namespace polestat::detail {

/// Doubles throughout: long double is slow, and differs between platforms.
inline constexpr boost::math::policies::policy<
    boost::math::policies::promote_double<false>,
    boost::math::policies::overflow_error<boost::math::policies::ignore_error>>
    doubles;

/// Calls Boost.Math, and turns its own exceptions into the refusal that callers expect.
template <class Call>
auto boost_call(const Call& call) {
  const auto refusal = [](const std::exception& error) {
    return AccuracyError(std::string("a numerical routine fails for this input (") + error.what() +
                         ")");
  };
  try {
    return call();
  } catch (const std::domain_error& error) {
    throw refusal(error);
  } catch (const std::overflow_error& error) {
    throw refusal(error);
  } catch (const boost::math::evaluation_error& error) {
    throw refusal(error);
  } catch (const boost::math::rounding_error& error) {
    throw refusal(error);
  }
}

}  // namespace polestat::detail
