/* A cascaded controller with a Crazyflie's gains and rates: velocity to tilt, tilt to turn rate, turn rate to torque. */
#include <string.h>

#include "stack.h"

static struct {
  double velocity_sum[3], angle_sum[3], rate_sum[3], last_rate[3], angles[3], thrust;
} loops;
static uint16_t thrust_base = 36000;

bool controllerPidTest(void) { return true; }
void controllerPidInit(void) { memset(&loops, 0, sizeof loops); }

static void steer_velocity(const setpoint_t *setpoint, const state_t *state, double yaw) {
  const float *const wanted = &setpoint->velocity.x, *const target = &setpoint->position.x;
  double error[3];
  for (int i = 0; i < 3; i++) {
    const bool to_a_point = (&setpoint->mode.x)[i] == modeAbs;
    error[i] = (to_a_point ? within(2 * (target[i] - (&state->position.x)[i]), 1.1) : wanted[i]) - (&state->velocity.x)[i];
  }
  const double own[] = {error[0] * cos(yaw) + error[1] * sin(yaw), error[1] * cos(yaw) - error[0] * sin(yaw), error[2]};
  for (int i = 0; i < 3; i++) loops.velocity_sum[i] += own[i] * 0.01;
  const bool level = setpoint->mode.x == modeDisable;
  loops.angles[0] = level ? 0 : -within(25 * own[1] + loops.velocity_sum[1], 20);
  loops.angles[1] = level ? 0 : within(25 * own[0] + loops.velocity_sum[0], 20);
  loops.angles[2] += setpoint->mode.yaw == modeVelocity ? setpoint->attitudeRate.yaw * 0.01 : 0;
  loops.thrust = fmax(20000, fmin(thrust_base + 25000 * own[2] + 15000 * loops.velocity_sum[2], 65535));
}

void controllerPid(control_t *control, const setpoint_t *setpoint, const sensorData_t *sensors, const state_t *state,
                   stabilizerStep_t step) {
  static setpoint_mode_t modes;
  const quaternion_t q = state->attitudeQuaternion;
  const bool off = setpoint->mode.z == modeDisable && setpoint->thrust <= 0;
  if (off || memcmp(&modes, &setpoint->mode, sizeof modes)) { /* any change of mode forgets what was integrated */
    const double thrust = off ? 0 : loops.thrust;
    controllerPidInit();
    modes = setpoint->mode, loops.angles[2] = state->attitude.yaw, loops.thrust = thrust;
  }
  if (!off && RATE_DO_EXECUTE(POSITION_RATE, step)) steer_velocity(setpoint, state, state->attitude.yaw / DEGREES);
  control->thrust = setpoint->mode.z == modeDisable ? setpoint->thrust : loops.thrust;
  if (!RATE_DO_EXECUTE(500, step)) return;

  const double angles[] = {atan2(2 * (q.y * q.z + q.x * q.w), 1 - 2 * (q.x * q.x + q.y * q.y)) * DEGREES,
                           asin(within(2 * (q.y * q.w - q.x * q.z), 1)) * DEGREES, state->attitude.yaw};
  for (int i = 0; i < 3; i++) {
    const double rate = (&sensors->gyro.x)[i], off_by = remainder(loops.angles[i] - angles[i], 360);
    loops.angle_sum[i] = within(loops.angle_sum[i] + off_by * 0.002, 20);
    const double error = 6 * off_by + (i < 2 ? 3 : 1) * loops.angle_sum[i] - rate;
    loops.rate_sum[i] = within(loops.rate_sum[i] + error * 0.002, 33);
    const double damping = 2.5 * (rate - loops.last_rate[i]) / 0.002;
    (&control->torque.x)[i] = within(i < 2 ? 250 * error + 500 * loops.rate_sum[i] - damping : 120 * error + 17 * loops.rate_sum[i], 32767);
    loops.last_rate[i] = rate;
  }
}

PARAM_GROUP_START(posCtlPid) PARAM_ADD(PARAM_UINT16, thrustBase, &thrust_base) PARAM_GROUP_STOP(posCtlPid)
