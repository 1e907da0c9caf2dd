// Confidence intervals for a Poisson signal with uncertain background and efficiencies.
// There is no global state: every function may be called from several threads at once.
#pragma once

#include <polestat/after_fit.hpp>
#include <polestat/belt.hpp>
#include <polestat/combination.hpp>
#include <polestat/correlated.hpp>
#include <polestat/distributions.hpp>
#include <polestat/errors.hpp>
#include <polestat/expected.hpp>
#include <polestat/experiment.hpp>
#include <polestat/hypotest.hpp>
#include <polestat/interval.hpp>
#include <polestat/model.hpp>
#include <polestat/options.hpp>
#include <polestat/probability.hpp>
#include <polestat/region.hpp>
#include <polestat/version.hpp>
