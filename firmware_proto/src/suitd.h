// The device's side of suitd's protocols, for C99 and C++. docs/firmware.md is the manual.
//
// Nothing here allocates, blocks, reads a clock or touches a peripheral. Every time is the device's own monotonic
// clock in microseconds. Zero a config struct before setting its fields: zero will be the default of any later field.

#ifndef SUITD_H
#define SUITD_H

#define SUITD_API_VERSION 1 // goes up with each addition

#include "suitd_batch.h"
#include "suitd_can.h"
#include "suitd_can_node.h"
#include "suitd_hub.h"
#include "suitd_leases.h"
#include "suitd_link.h"
#include "suitd_seal.h"
#include "suitd_siphash.h"
#include "suitd_types.h"
#include "suitd_udp.h"

#endif
