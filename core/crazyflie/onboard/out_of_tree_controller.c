/* PolyMerge: the firmware glue. It puts the safety filter in front of the stock PID controller.
 * SPDX-License-Identifier: GPL-3.0-or-later
 *
 * Copy this folder's files over src/ of the firmware's examples/app_out_of_tree_controller, and run make there.
 */
#include <stdbool.h>
#include <stdint.h>

#include "FreeRTOS.h"
#include "task.h"

#include "app.h"
#include "commander.h"
#include "controller.h"
#include "controller_pid.h"
#include "log.h"
#include "param.h"

#include "pm_pilot.h"

#ifndef PM_IMAGE
#define PM_IMAGE ((const pm_image *)0x08060000u) /* the first flash sector after the firmware */
#endif
#define PM_SILENCE_MS 300 /* the supervisor levels the drone at 500 ms, so the landing must begin before */
#define PM_CHASE_PER_S 2.0f

/* The exporter looks for this in the firmware before it appends an image. */
static const char *const volatile marker = "PolyMerge module: image format 1 at 0x08060000";

static pm_pilot pilot = {.status = PM_CHECKING_IMAGE};
static volatile bool imageIsGood;
static uint32_t sceneId;

static void breathe(void) { vTaskDelay(1); }

static void checkImage(void) {
  (void)marker; /* a volatile read, so the linker keeps it */
  const pm_image_status status = pm_image_check(PM_IMAGE, PM_CAPACITY, breathe);
  sceneId = status == PM_IMAGE_OK ? PM_IMAGE->scene_id : 0;
  pilot.status = status == PM_IMAGE_OK ? (uint8_t)PM_IDLE : (uint8_t)status;
  imageIsGood = status == PM_IMAGE_OK;
}

/* A landing must outlast a silent radio, so it feeds the supervisor setpoints of its own. */
static void keepLandingAlive(void) {
  static setpoint_t hover = {.mode = {.x = modeVelocity, .y = modeVelocity, .z = modeVelocity, .yaw = modeVelocity}};
  if (*(volatile uint8_t *)&pilot.status == PM_LANDING) commanderSetSetpoint(&hover, COMMANDER_PRIORITY_CRTP);
}

void appMain(void) {
  checkImage();
  for (;;) {
    keepLandingAlive();
    vTaskDelay(M2T(20));
  }
}

void controllerOutOfTreeInit(void) { controllerPidInit(); }

/* A failed self-test would stop the radio too, and then nobody could read the status. */
bool controllerOutOfTreeTest(void) { return controllerPidTest(); }

/* A mode that is not known gives NaN, which the filter answers with a stop. */
static float axisVelocity(stab_mode_t mode, float velocity, float target, float position, float speed) {
  if (mode == modeAbs) return PM_CHASE_PER_S * (target - position - PM_IMAGE->lag_s * speed);
  return mode == modeVelocity ? velocity : NAN;
}

static pm_vec wantedVelocity(const setpoint_t *setpoint, const state_t *state) {
  pm_vec asked = {setpoint->velocity.x, setpoint->velocity.y, setpoint->velocity.z};
  if (setpoint->velocity_body) {
    const float yaw = state->attitude.yaw * 0.017453293f, c = cosf(yaw), s = sinf(yaw);
    asked = (pm_vec){c * asked.x - s * asked.y, s * asked.x + c * asked.y, asked.z};
  }
  return (pm_vec){axisVelocity(setpoint->mode.x, asked.x, setpoint->position.x, state->position.x, state->velocity.x),
                  axisVelocity(setpoint->mode.y, asked.y, setpoint->position.y, state->position.y, state->velocity.y),
                  axisVelocity(setpoint->mode.z, asked.z, setpoint->position.z, state->position.z, state->velocity.z)};
}

/* The setpoint for the PID controller. */
static const setpoint_t *guarded(const setpoint_t *setpoint, const state_t *state, stabilizerStep_t step) {
  static const setpoint_t motorsOff;
  static setpoint_t filtered;
  if (!imageIsGood || (pilot.status == PM_LANDED && pilot.mode >= PM_MODE_LAND)) return &motorsOff;

  /* The supervisor disables modes to level the drone or to stop its motors, and it must have the last word. */
  if (setpoint->mode.x == modeDisable || setpoint->mode.y == modeDisable || setpoint->mode.z == modeDisable) {
    pilot.status = setpoint->mode.z == modeDisable && setpoint->thrust <= 0.0f ? PM_IDLE : PM_BYPASSED;
    return setpoint;
  }

  /* The velocity loop reads its setpoint on these steps only. */
  if (RATE_DO_EXECUTE(POSITION_RATE, step) || pilot.status == PM_IDLE || pilot.status == PM_BYPASSED) {
    const bool silent = xTaskGetTickCount() - setpoint->timestamp > M2T(PM_SILENCE_MS);
    pm_pilot_step(&pilot, PM_IMAGE, (pm_vec){state->position.x, state->position.y, state->position.z},
                  (pm_vec){state->velocity.x, state->velocity.y, state->velocity.z}, wantedVelocity(setpoint, state), silent);
  }
  if (pilot.status == PM_LANDED) return &motorsOff;

  /* Any change of mode resets the PID's integrators, so a landing keeps the modes and the heading that it found. */
  if (pilot.status == PM_LANDING && filtered.mode.z == modeVelocity) {
    filtered.attitudeRate.yaw = 0.0f;
  } else {
    filtered = *setpoint;
    filtered.mode.x = filtered.mode.y = filtered.mode.z = modeVelocity;
    filtered.velocity_body = false;
  }
  filtered.velocity.x = pilot.command_mps.x;
  filtered.velocity.y = pilot.command_mps.y;
  filtered.velocity.z = pilot.command_mps.z;
  return &filtered;
}

void controllerOutOfTree(control_t *control, const setpoint_t *setpoint, const sensorData_t *sensors, const state_t *state,
                         const stabilizerStep_t step) {
  controllerPid(control, guarded(setpoint, state, step), sensors, state, step);
}

PARAM_GROUP_START(polymerge)
PARAM_ADD(PARAM_UINT8, mode, &pilot.mode)
PARAM_ADD(PARAM_UINT8 | PARAM_RONLY, status, &pilot.status)
PARAM_ADD(PARAM_UINT32 | PARAM_RONLY, sceneId, &sceneId)
PARAM_ADD(PARAM_FLOAT | PARAM_RONLY, clearance, &pilot.clearance_m)
PARAM_ADD(PARAM_FLOAT | PARAM_RONLY, intervention, &pilot.intervention_mps)
PARAM_GROUP_STOP(polymerge)

LOG_GROUP_START(polymerge)
LOG_ADD(LOG_UINT8, status, &pilot.status)
LOG_ADD(LOG_UINT32, sceneId, &sceneId)
LOG_ADD(LOG_FLOAT, clearance, &pilot.clearance_m)
LOG_ADD(LOG_FLOAT, intervention, &pilot.intervention_mps)
LOG_GROUP_STOP(polymerge)
