/* The programs are one object because they share their maps and their steps. */
#include "hooks/devmap.h"
#include "hooks/tc.h"
#include "hooks/tc_out.h"
#include "hooks/xdp.h"
