// Every activation and contact rule, with a line for each.
#pragma once

#include "activation/picks.hpp"
#include "activation/recorded.hpp"
#include "contact/community.hpp"
#include "contact/memory.hpp"
#include "contact/memoryless.hpp"
