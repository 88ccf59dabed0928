/* What the parts of the model flight stack share. */
#pragma once
#include <math.h>

#include "firmware.h"
#include "world.h"

#define DEGREES (180 / M_PI)
#define TRIPLE(values) {values[0], values[1], values[2]}

void estimate(const readings_t *readings, state_t *state);
void measure_sweeps(const station_t *station, const double angles[SENSORS][2]);
void report_stations(void);
void supervise(uint32_t thrust_ms);
bool supervisor_levels(void);

static inline double yaw_of(const double q[4]) { return atan2(2 * (q[0] * q[1] + q[2] * q[3]), 1 - 2 * (q[1] * q[1] + q[2] * q[2])); }
static inline double within(double value, double most) { return fmax(-most, fmin(value, most)); }
