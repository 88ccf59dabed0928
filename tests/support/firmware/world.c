/* What surrounds the rigid body: motors with dead time, the ground, a battery, noisy sensors and late position fixes. */
#include "world.h"

#include <math.h>
#include <string.h>

#include "body.c" /* generated from the drone-models package, with the body's constants */

#define STEP 0.001
#define DEAD_MS 4
#define FIX_PERIOD_MS 10 /* a fix is also this old when it arrives */
#define FIX_NOISE 0.001
#define ACCELEROMETER_NOISE 0.02
#define GYRO_NOISE 0.01
#define SAG_VOLTS 0.45    /* in a hover */
#define CUSHION_M 0.015   /* near the ground, thrust grows by (CUSHION_M / height)^2 */
#define HARDEST_STOP 100.0 /* m/s^2 that the legs can give */

void tick(void);
uint8_t module_status(void);

world_t world = {.attitude = {0, 0, 0, 1}, .resting_volts = 4.15, .thrust_share = 1, .seed = 1, .fixes_come = 1, .radio_is_up = 1};
static readings_t readings = {.acc = {0, 0, 1}};

/* 48 bits from one step of a linear congruential generator. */
static uint64_t random_bits(void) { return (world.seed = world.seed * 6364136223846793005u + 1442695040888963407u) >> 16; }

double uniform(void) { return random_bits() / 0x1p48; }

/* Nearly Gaussian: the sum of four uniform numbers. */
double noise(double deviation) {
  const uint64_t bits = random_bits();
  return ((bits & 4095) + (bits >> 12 & 4095) + (bits >> 24 & 4095) + (bits >> 36) - 8190.0) / 2365 * deviation;
}

static double polynomial(const double *terms, int count, double x) { return count ? terms[0] + x * polynomial(terms + 1, count - 1, x) : 0; }

static void move(const double motors[4]) {
  double rpm[4], thrust = 0, change[17], push[3] = {0}, force[3], sensed[3];
  for (int i = 0; i < 4; i++) {
    const double asked = fmin(motors[i] * FULL_THRUST, polynomial(VOLTS_TO_THRUST, 4, readings.volts)) * world.thrust_share;
    const double b = RPM_TO_THRUST[1], c = RPM_TO_THRUST[2];
    rpm[i] = asked > 0 ? (sqrt(b * b + 4 * c * asked) - b) / (2 * c) : 0;
    thrust += polynomial(RPM_TO_THRUST, 3, world.rotors[i]);
  }
  push[2] = thrust * pow(CUSHION_M / (fmax(world.position[2] - world.ground, 0) + 0.05), 2);
  body((const double *[]){world.position, rpm, push}, (double *[]){change}, 0, 0, 0);

  double *const acceleration = change + 7;
  const int resting = world.position[2] <= world.ground && world.velocity[2] + acceleration[2] * STEP <= 0;
  for (int i = 0; i < 3; i++) {
    if (resting) acceleration[i] = fmax(-HARDEST_STOP, fmin(-world.velocity[i] / STEP, HARDEST_STOP));
    world.velocity[i] += acceleration[i] * STEP;
    world.position[i] += world.velocity[i] * STEP;
    world.spin[i] = resting ? (i < 2 ? -40 * (world.attitude[i] * world.attitude[3] + (i ? -1 : 1) * world.attitude[1 - i] * world.attitude[2]) : 0)
                            : world.spin[i] + change[10 + i] * STEP; /* the legs set it level */
    force[i] = acceleration[i] / GRAVITY + (i == 2);
  }
  world.position[2] = fmax(world.position[2], world.ground);
  for (int i = 0; i < 4; i++) world.rotors[i] += change[13 + i] * STEP;
  turn(world.attitude, (double[]){world.spin[0] * STEP, world.spin[1] * STEP, world.spin[2] * STEP});

  rotate(world.attitude, force, TO_BODY, sensed);
  for (int i = 0; i < 3; i++) {
    readings.acc[i] += 0.17 * (sensed[i] + world.accelerometer_bias[i] + noise(ACCELEROMETER_NOISE) - readings.acc[i]);
    readings.gyro[i] += 0.4 * (world.spin[i] + world.gyro_bias[i] + noise(GYRO_NOISE) - readings.gyro[i]);
  }
  if (motors[0] > 0) world.resting_volts -= world.volts_per_second * STEP;
  readings.volts = world.resting_volts - SAG_VOLTS * thrust / (MASS * GRAVITY);
}

static void pass_on_fix(void) {
  static double taken[7];
  if (world.fixes_come && taken[6] != 0) send_fix(taken, world.fixes_hold_attitude ? taken + 3 : 0);
  memcpy(taken, world.position, sizeof taken);
  for (int i = 0; i < 3; i++) taken[i] += world.fix_offset[i] + noise(FIX_NOISE);
}

void advance(int milliseconds) {
  static double asked[DEAD_MS][4];
  while (milliseconds--) {
    tick();
    double *const motors = asked[clock_ms % DEAD_MS];
    move(motors);
    stack_step(&readings, motors);
    if (world.station_count) turn_rotors();
    else if (clock_ms % FIX_PERIOD_MS == 3) pass_on_fix();
    if (world.radio_is_up) world.heard_ms = clock_ms;
    if (clock_ms % 10 == 0 && world.rows < MOST_ROWS) {
      const double *const p = world.position;
      const float row[] = {p[0], p[1], p[2], world.velocity[2], module_status(), motors[0] + motors[1] + motors[2] + motors[3] > 0, clock_ms * STEP};
      memcpy(world.track[world.rows++], row, sizeof row);
    }
  }
}
