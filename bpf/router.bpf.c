/* The programs are one object because they share their maps and their steps. */
#include "devmap.h"
#include "tc.h"
#include "tc_out.h"
#include "xdp.h"
