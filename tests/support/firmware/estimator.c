/* A Kalman filter over position, velocity and attitude. As on the real drone, it knows of no sensor bias, and of drag only
 * if it is told, and learns the heading only slowly unless a measurement holds one. Without measurements it drifts. */
#include <math.h>
#include <string.h>

#include "stack.h"

#define STEP 0.01
#define LEAST_VARIANCE 1e-6
#define SWEEP_DEVIATION 0.001
#define HEADING_DEVIATION 0.01
enum { POSITION = 0, VELOCITY = 3, TILT = 6, HEADING = 8, STATES }; /* a tilt accelerates the drone along X or Y */

static double attitude[4] = {0, 0, 0, 1}, position[3], velocity[3], covariance[STATES][STATES];
static float initial[3], drag[3], variance[STATES], fix_deviation = 0.01f, attitude_deviation = 0.0045f;
static uint8_t reset_asked = 1, estimator_type = StateEstimatorTypeKalman;

StateEstimatorType stateEstimatorGetType(void) { return estimator_type; }

static void reset(void) {
  memcpy(attitude, (double[]){0, 0, 0, 1}, sizeof attitude);
  memset(covariance, 0, sizeof covariance);
  for (int i = 0; i < 3; i++) position[i] = initial[i], velocity[i] = 0;
  for (int i = 0; i < STATES; i++) covariance[i][i] = i < 2 ? 100 : i == 2 ? 1 : 1e-4;
  reset_asked = 0;
}

/* The covariance after `gain` times the state `from` has been added to the state `to`. */
static void propagate(int to, int from, double gain) {
  for (int k = 0; k < STATES; k++) covariance[to][k] += gain * covariance[from][k];
  for (int k = 0; k < STATES; k++) covariance[k][to] += gain * covariance[k][from];
}

static void predict(const double acc[3], const double gyro[3]) {
  double force[3];
  const bool flying = supervisorIsFlying();
  rotate(attitude, (double[]){flying ? 0 : acc[0], flying ? 0 : acc[1], acc[2]}, TO_WORLD, force);
  turn(attitude, (double[]){gyro[0] * STEP, gyro[1] * STEP, gyro[2] * STEP});
  for (int i = 0; i < 3; i++) {
    const double acceleration = (force[i] - (i == 2)) * GRAVITY - flying * drag[i] * velocity[i];
    position[i] += (velocity[i] + acceleration * STEP / 2) * STEP;
    velocity[i] += acceleration * STEP;
    propagate(POSITION + i, VELOCITY + i, STEP);
    propagate(VELOCITY + i, VELOCITY + i, -flying * drag[i] * STEP);
    if (i < 2) propagate(VELOCITY + i, TILT + i, GRAVITY * STEP);
    if (i < 2) propagate(VELOCITY + i, HEADING, (i ? force[0] : -force[1]) * GRAVITY * STEP);
  }
}

/* One measured number, which changes with the states by `slope`, and is greater than expected by `surprise`. */
static void measure(const double slope[STATES], double surprise, double deviation) {
  double shared[STATES] = {0}, spread = deviation * deviation, by[3];
  for (int i = 0; i < STATES; i++) for (int k = 0; k < STATES; k++) shared[i] += covariance[i][k] * slope[k];
  for (int i = 0; i < STATES; i++) spread += slope[i] * shared[i];
  for (int i = 0; i < STATES; i++) for (int k = 0; k < STATES; k++) covariance[i][k] -= shared[i] * shared[k] / spread;
  for (int i = 0; i < STATES; i++) covariance[i][i] = fmax(covariance[i][i], LEAST_VARIANCE), shared[i] *= surprise / spread;
  for (int i = 0; i < 3; i++) position[i] += shared[POSITION + i], velocity[i] += shared[VELOCITY + i];
  rotate(attitude, (double[]){-shared[TILT + 1], shared[TILT], shared[HEADING]}, TO_BODY, by);
  turn(attitude, by);
}

static void measure_heading(const double measured[4], double deviation) {
  measure((double[STATES]){[HEADING] = 1}, remainder(yaw_of(measured) + world.heading_offset - yaw_of(attitude), 2 * M_PI), deviation);
}

void send_fix(const double fix[3], const double *fixed_attitude) {
  for (int i = 0; i < 3; i++) measure((double[STATES]){i == 0, i == 1, i == 2}, fix[i] - position[i], fix_deviation);
  if (fixed_attitude) measure_heading(fixed_attitude, attitude_deviation);
}

/* Sweeps that agree with the estimate earn credit, and others cost twice as much. While it lasts, those are rejected. */
static bool is_an_outlier(double miss_m) {
  static int64_t credit_ms, last_ms;
  const bool agrees = fabs(miss_m) < 0.05, strict = clock_ms < last_ms + credit_ms;
  credit_ms = fmax(-16, fmin(credit_ms + (agrees ? 4 : -8), 40)), last_ms = clock_ms;
  return strict && !agrees;
}

/* The firmware works the heading out from the four sensors' angles. Here the true one stands in for that. */
void measure_sweeps(const station_t *station, const double angles[SENSORS][2]) {
  for (int sensor = 0; sensor < SENSORS; sensor++) {
    for (int sweep = 0; sweep < 2; sweep++) {
      const double expected = sweep_angle(station, position, attitude, sensor, sweep), nudge = 1e-6;
      const double range = hypot(position[0] - station->origin[0], position[1] - station->origin[1]);
      if (is_an_outlier(range * (angles[sensor][sweep] - expected))) continue;
      double slope[STATES] = {0};
      for (int i = 0; i < 3; i++) {
        const double moved[] = {position[0] + nudge * (i == 0), position[1] + nudge * (i == 1), position[2] + nudge * (i == 2)};
        slope[POSITION + i] = (sweep_angle(station, moved, attitude, sensor, sweep) - expected) / nudge;
      }
      measure(slope, angles[sensor][sweep] - expected, SWEEP_DEVIATION);
    }
  }
  measure_heading(world.attitude, HEADING_DEVIATION);
}

void estimate(const readings_t *readings, state_t *state) {
  static const double growth_per_ms[STATES] = {0, 0, 0, 2.5e-7, 2.5e-7, 1e-6, 1e-8, 1e-8, 1e-8};
  static double acc[3], gyro[3];
  if (reset_asked) reset();
  for (int i = 0; i < 3; i++) acc[i] += readings->acc[i] / 10, gyro[i] += readings->gyro[i] / 10;
  if (clock_ms % 10 == 9) {
    predict(acc, gyro);
    for (int i = 0; i < 3; i++) acc[i] = gyro[i] = 0;
  }
  for (int i = 0; i < STATES; i++) variance[i] = covariance[i][i] += growth_per_ms[i];
  *state = (state_t){{0, 0, yaw_of(attitude) * DEGREES}, TRIPLE(position), TRIPLE(velocity), {attitude[0], attitude[1], attitude[2], attitude[3]}};
}

LOG_GROUP_START(kalman)
LOG_ADD(LOG_FLOAT, varX, variance) LOG_ADD(LOG_FLOAT, varY, variance + 1) LOG_ADD(LOG_FLOAT, varZ, variance + 2)
LOG_ADD(LOG_FLOAT, varPX, variance + 3) LOG_ADD(LOG_FLOAT, varPY, variance + 4) LOG_ADD(LOG_FLOAT, varPZ, variance + 5)
LOG_ADD(LOG_FLOAT, varD0, variance + 6) LOG_ADD(LOG_FLOAT, varD1, variance + 7) LOG_ADD(LOG_FLOAT, varD2, variance + 8)
LOG_GROUP_STOP(kalman)

PARAM_GROUP_START(kalman)
PARAM_ADD(PARAM_UINT8, resetEstimation, &reset_asked) PARAM_ADD(PARAM_FLOAT, dragB_x, drag) PARAM_ADD(PARAM_FLOAT, dragB_y, drag + 1)
PARAM_ADD(PARAM_FLOAT, initialX, initial) PARAM_ADD(PARAM_FLOAT, initialY, initial + 1) PARAM_ADD(PARAM_FLOAT, initialZ, initial + 2)
PARAM_GROUP_STOP(kalman)

PARAM_GROUP_START(stabilizer) PARAM_ADD(PARAM_UINT8, estimator, &estimator_type) PARAM_GROUP_STOP(stabilizer)

PARAM_GROUP_START(locSrv)
PARAM_ADD(PARAM_FLOAT, extPosStdDev, &fix_deviation) PARAM_ADD(PARAM_FLOAT, extQuatStdDev, &attitude_deviation)
PARAM_GROUP_STOP(locSrv)
