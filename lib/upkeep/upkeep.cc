#include "upkeep/upkeep.h"
