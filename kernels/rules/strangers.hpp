// Every way to draw a stranger. Each contact rule is compiled with each of them.
#pragma once

#include "strangers/uniform.hpp"
#include "strangers/weighted.hpp"

#define ADN_STRANGERS(EACH) EACH(Uniform) EACH(Weighted)
