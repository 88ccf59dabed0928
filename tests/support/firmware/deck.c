/* The Lighthouse deck's driver. It drops samples at random to keep to 50 a second, and reports five times a second. */
#include "stack.h"

#define MOST_PER_SECOND 50

static uint8_t is_fitted = 1, status;
static uint16_t active, heard; /* a bit for each station */

void receive_sweeps(int number, const double angles[SENSORS][2]) {
  static uint32_t counted, since_ms;
  static double kept_share = 1;
  heard |= 1 << number, counted++;
  if (clock_ms - since_ms > 100) kept_share = MOST_PER_SECOND * (clock_ms - since_ms) / (1000.0 * counted), counted = 0, since_ms = clock_ms;
  if (uniform() < kept_share) measure_sweeps(world.stations + number, angles);
}

void report_stations(void) {
  if (clock_ms % 201 == 0) active = heard, status = heard ? 2 : 0, heard = 0;
}

LOG_GROUP_START(lighthouse) LOG_ADD(LOG_UINT8, status, &status) LOG_ADD(LOG_UINT16, bsActive, &active) LOG_GROUP_STOP(lighthouse)
PARAM_GROUP_START(deck) PARAM_ADD(PARAM_UINT8, bcLighthouse4, &is_fitted) PARAM_GROUP_STOP(deck)
