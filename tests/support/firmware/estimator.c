/* A Kalman filter for each axis, over position, velocity and tilt. As on the real drone, it knows of no sensor bias,
 * and of drag only if it is told, and takes the heading from the gyro alone unless the fixes hold one. Without fixes it drifts. */
#include <math.h>
#include <string.h>

#include "stack.h"

#define STEP 0.01

static double attitude[4] = {0, 0, 0, 1}, position[3], velocity[3], covariance[3][3][3];
static float drag[3], variance[3], velocity_variance[3], fix_deviation = 0.01f, attitude_deviation = 0.0045f;
static uint8_t reset_asked = 1, estimator_type = StateEstimatorTypeKalman;

StateEstimatorType stateEstimatorGetType(void) { return estimator_type; }

static void reset(void) {
  memcpy(attitude, (double[]){0, 0, 0, 1}, sizeof attitude);
  for (int i = 0; i < 3; i++) {
    position[i] = velocity[i] = 0;
    memcpy(covariance[i], (double[3][3]){{100}, {0, 1e-4}, {0, 0, 1e-4 * (i < 2)}}, sizeof covariance[i]);
  }
  reset_asked = 0;
}

static void predict(const double acc[3], const double gyro[3]) {
  double force[3];
  const bool flying = supervisorIsFlying();
  rotate(attitude, (double[]){flying ? 0 : acc[0], flying ? 0 : acc[1], acc[2]}, TO_WORLD, force);
  turn(attitude, (double[]){gyro[0] * STEP, gyro[1] * STEP, gyro[2] * STEP});
  for (int i = 0; i < 3; i++) {
    const double acceleration = (force[i] - (i == 2)) * GRAVITY - flying * drag[i] * velocity[i], gains[] = {STEP, GRAVITY * STEP};
    position[i] += (velocity[i] + acceleration * STEP / 2) * STEP;
    velocity[i] += acceleration * STEP;
    double(*const p)[3] = covariance[i];
    for (int row = 0; row < 2; row++) for (int k = 0; k < 3; k++) p[row][k] += gains[row] * p[row + 1][k];
    for (int column = 0; column < 2; column++) for (int k = 0; k < 3; k++) p[k][column] += gains[column] * p[k][column + 1];
    p[1][1] += (i < 2 ? 2.5e-4 : 1e-3) * STEP;
    p[2][2] += (i < 2 ? 1e-5 : 0) * STEP;
  }
}

void send_fix(const double fix[3], const double *fixed_attitude) {
  double tilt[3], by[3];
  for (int i = 0; i < 3; i++) {
    double(*const p)[3] = covariance[i];
    const double first[] = {p[0][0], p[0][1], p[0][2]}, spread = p[0][0] + (double)(fix_deviation * fix_deviation);
    const double surprise = (fix[i] - position[i]) / spread;
    position[i] += first[0] * surprise, velocity[i] += first[1] * surprise, tilt[i] = first[2] * surprise;
    for (int row = 0; row < 3; row++) for (int k = 0; k < 3; k++) p[row][k] -= first[row] * first[k] / spread;
  }
  const double off = fixed_attitude ? remainder(yaw_of(fixed_attitude) - yaw_of(attitude), 2 * M_PI) : 0;
  rotate(attitude, (double[]){-tilt[1], tilt[0], 0.1 * off}, TO_BODY, by);
  turn(attitude, by);
}

void estimate(const readings_t *readings, state_t *state) {
  static double acc[3], gyro[3];
  if (reset_asked) reset();
  for (int i = 0; i < 3; i++) acc[i] += readings->acc[i] / 10, gyro[i] += readings->gyro[i] / 10;
  if (clock_ms % 10 == 9) {
    predict(acc, gyro);
    for (int i = 0; i < 3; i++) acc[i] = gyro[i] = 0;
  }
  for (int i = 0; i < 3; i++) variance[i] = covariance[i][0][0], velocity_variance[i] = covariance[i][1][1];
  *state = (state_t){{0, 0, yaw_of(attitude) * DEGREES}, TRIPLE(position), TRIPLE(velocity), {attitude[0], attitude[1], attitude[2], attitude[3]}};
}

LOG_GROUP_START(kalman)
LOG_ADD(LOG_FLOAT, varX, variance) LOG_ADD(LOG_FLOAT, varY, variance + 1) LOG_ADD(LOG_FLOAT, varZ, variance + 2)
LOG_ADD(LOG_FLOAT, varPX, velocity_variance) LOG_ADD(LOG_FLOAT, varPY, velocity_variance + 1) LOG_ADD(LOG_FLOAT, varPZ, velocity_variance + 2)
LOG_GROUP_STOP(kalman)

PARAM_GROUP_START(kalman)
PARAM_ADD(PARAM_UINT8, resetEstimation, &reset_asked) PARAM_ADD(PARAM_FLOAT, dragB_x, drag) PARAM_ADD(PARAM_FLOAT, dragB_y, drag + 1)
PARAM_GROUP_STOP(kalman)

PARAM_GROUP_START(stabilizer) PARAM_ADD(PARAM_UINT8, estimator, &estimator_type) PARAM_GROUP_STOP(stabilizer)

PARAM_GROUP_START(locSrv)
PARAM_ADD(PARAM_FLOAT, extPosStdDev, &fix_deviation) PARAM_ADD(PARAM_FLOAT, extQuatStdDev, &attitude_deviation)
PARAM_GROUP_STOP(locSrv)
