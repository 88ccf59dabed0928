/* Lighthouse V2 base stations. With each turn of its rotor, a station sweeps two tilted planes of light over the deck. */
#include <math.h>

#include "world.h"

#define SWEEP_NOISE 0.0001 /* rad */
#define LEAST_ELEVATION 0.05 /* rad */
#define RANGE 7.0 /* m */

static const double PERIODS_MS[MOST_STATIONS] = {19.979, 19.938, 19.854, 19.771}; /* of the first four channels */

static void in_own_frame(const station_t *station, const double point[3], double own[3]) {
  own[0] = own[1] = own[2] = 0;
  for (int i = 0; i < 3; i++) for (int k = 0; k < 3; k++) own[i] += station->rotation[k][i] * (point[k] - station->origin[k]);
}

/* The field of view is 160 degrees wide and 115 high. The deck's sensors face up, and miss light that only grazes them. */
static bool is_in_view(const station_t *station) {
  double own[3], way[3], from_deck[3];
  in_own_frame(station, world.position, own);
  for (int i = 0; i < 3; i++) way[i] = station->origin[i] - world.position[i];
  rotate(world.attitude, way, TO_BODY, from_deck);
  if (atan2(from_deck[2], hypot(from_deck[0], from_deck[1])) < LEAST_ELEVATION || hypot(way[0], hypot(way[1], way[2])) > RANGE) return false;
  return fabs(atan2(own[1], own[0])) < 1.4 && fabs(atan2(own[2], hypot(own[0], own[1]))) < 1.0;
}

/* The rotor's angle at which one of its planes meets a sensor of a drone with this pose. */
double sweep_angle(const station_t *station, const double position[3], const double attitude[4], int sensor, int sweep) {
  double arm[3], own[3];
  rotate(attitude, (double[]){sensor < 2 ? -0.015 : 0.015, sensor % 2 ? -0.0075 : 0.0075, 0}, TO_WORLD, arm);
  in_own_frame(station, (double[]){position[0] + arm[0], position[1] + arm[1], position[2] + arm[2]}, own);
  const double lean = (sweep ? 1 : -1) * own[2] / sqrt(3 * (own[0] * own[0] + own[1] * own[1])); /* the planes lean by 30 degrees */
  return atan2(own[1], own[0]) + asin(fmax(-1, fmin(lean, 1)));
}

/* Every millisecond. */
void turn_rotors(void) {
  for (uint32_t number = 0; number < world.station_count; number++) {
    const bool due = fmod(clock_ms + 7.3 * number, PERIODS_MS[number]) < 1;
    if (!due || !world.fixes_come || world.hidden_stations >> number & 1 || !is_in_view(world.stations + number)) continue;
    double position[3], angles[SENSORS][2];
    for (int i = 0; i < 3; i++) position[i] = world.position[i] + world.fix_offset[i];
    for (int k = 0; k < 2 * SENSORS; k++) {
      angles[k / 2][k % 2] = sweep_angle(world.stations + number, position, world.attitude, k / 2, k % 2) + noise(SWEEP_NOISE);
    }
    receive_sweeps(number, angles);
  }
}
