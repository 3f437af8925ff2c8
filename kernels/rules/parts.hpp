// Every activation and contact rule, with a line for each.
#pragma once

#include "activation/clocks.hpp"
#include "activation/everyone.hpp"
#include "activation/picks.hpp"
#include "activation/recorded.hpp"
#include "activation/rhythmic.hpp"
#include "contact/community.hpp"
#include "contact/kumpula.hpp"
#include "contact/memory.hpp"
#include "contact/memoryless.hpp"
