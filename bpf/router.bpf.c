/*
 * The programs are one object because they share their maps and their steps.
 *
 * Most functions are inlined. One that is __noinline and not static is verified once, however many
 * ways lead to it, and has a stack frame of its own. It must test each pointer that it is given.
 */
#include "hooks/devmap.h"
#include "hooks/tc.h"
#include "hooks/tc_out.h"
#include "hooks/xdp.h"
