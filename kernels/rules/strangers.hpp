// Every way to draw a stranger. Each contact rule is compiled with each of them.
#pragma once

#include "strangers/uniform.hpp"

#define ADN_STRANGERS(EACH) EACH(Uniform)
