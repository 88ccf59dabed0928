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
#include "app_channel.h"
#include "commander.h"
#include "controller.h"
#include "controller_pid.h"
#include "crtp.h"
#include "crtp_commander_high_level.h"
#include "estimator.h"
#include "log.h"
#include "param.h"
#include "planner.h"
#include "platform_defaults.h"
#include "supervisor.h"

#include "pm_pilot.h"

#ifndef PM_IMAGE
#define PM_IMAGE ((const pm_image *)0x08060000u) /* the first flash sector after the firmware */
#endif
#define PM_SILENCE_MS 300 /* the supervisor levels the drone at 500 ms, so the landing must begin before */
#define PM_STALE_MS 100
#define PM_QUEUED_PACKETS 10 /* that the app channel holds */
#define PM_CHASE_PER_S 2.0f
#define PM_AIRSPEED_SHARE 0.8f /* of the usual gain against a velocity, since the airspeed is smoothed and so comes late */

#define PM_LIGHTHOUSE_IS_USED 2.0f /* lighthouse.status */

/* The exporter looks for this in the firmware before it appends an image. fly.py compares the protocol with its own.
 * A revision keeps the protocol, so older scripts still work with it. */
static const char *const volatile marker = "PolyMerge module: image format 1 at 0x08060000, protocol 2\0revision 4";
static uint8_t protocol = 2, revision = 4;

static pm_pilot pilot = {.status = PM_IDLE};
static volatile uint8_t imageStatus = PM_CHECKING_IMAGE;
static uint8_t reportedStatus = PM_CHECKING_IMAGE;
static volatile bool started;
static volatile uint32_t lastControlTick;
static uint32_t sceneId;
static int packetsToDrop; /* those that came while another controller was selected may be of any age */
static logVarId_t varianceIds[3], attitudeVarianceIds[3], batteryId, lighthouseId;

static void report(void) { reportedStatus = imageStatus == PM_IMAGE_OK ? pilot.status : imageStatus; }

static void breathe(void) { vTaskDelay(1); }

static void start(void) {
  (void)marker; /* a volatile read, so the linker keeps it */
  varianceIds[0] = logGetVarId("kalman", "varX");
  varianceIds[1] = logGetVarId("kalman", "varY");
  varianceIds[2] = logGetVarId("kalman", "varZ");
  attitudeVarianceIds[0] = logGetVarId("kalman", "varD0");
  attitudeVarianceIds[1] = logGetVarId("kalman", "varD1");
  attitudeVarianceIds[2] = logGetVarId("kalman", "varD2");
  batteryId = logGetVarId("pm", "vbat");
  lighthouseId = logGetVarId("lighthouse", "status");
  started = true;
  const pm_image_status status = pm_image_check(PM_IMAGE, PM_CAPACITY, breathe);
  sceneId = status == PM_IMAGE_OK ? PM_IMAGE->scene_id : 0;
  imageStatus = (uint8_t)status;
  report();
}

/* Old setpoints make the supervisor cut the motors and lock, until 2 s after the last thrust. So a landing feeds it
 * setpoints of its own, and afterwards hands over to the high-level commander, which keeps asking for no thrust.
 * A high-level flight that was refused, or cut short by a landing, is stopped too, or it would start unasked later.
 * With another controller selected, the module stands back, and stop commands and the supervisor act as they always do. */
static void tendSetpoints(void) {
  static setpoint_t sink = {.velocity.z = -PM_DESCENT_MPS, .mode = {.x = modeVelocity, .y = modeVelocity, .z = modeVelocity, .yaw = modeVelocity}};
  static setpoint_t stop;
  static bool fed;
  volatile uint8_t *const status = &pilot.status;
  const uint32_t lastControl = lastControlTick;
  if (xTaskGetTickCount() - lastControl > M2T(PM_STALE_MS)) {
    if (*status != PM_IDLE && *status != PM_LANDED) *status = PM_BYPASSED;
    fed = false;
    return;
  }
  const bool stale = commanderGetInactivityTime() > M2T(PM_STALE_MS);
  const bool refused = pilot.refused;
  pilot.refused = false;
  const bool cutShort = (*status == PM_LANDED || refused) && crtpCommanderHighLevelGetPlannerState() == TRAJECTORY_STATE_FLYING;
  if (*status == PM_LANDING && stale) {
    commanderSetSetpoint(&sink, COMMANDER_PRIORITY_CRTP);
    fed = true;
  } else if ((*status == PM_IDLE || *status == PM_LANDED) && (fed || cutShort || (stale && supervisorIsFlying()))) {
    commanderSetSetpoint(&stop, COMMANDER_PRIORITY_CRTP);
    commanderRelaxPriority();
    fed = false;
  }
}

void appMain(void) {
  start();
  for (;;) {
    vTaskDelay(M2T(20));
    tendSetpoints();
    report();
  }
}

/* This runs whenever the controller is selected. What the module knew before that may be long out of date. */
void controllerOutOfTreeInit(void) {
  controllerPidInit();
  lastControlTick = xTaskGetTickCount();
  pilot.tracking = (pm_tracking){0};
  pilot.flight = (pm_flight){0};
  pilot.in_zone = PM_NOT_IN_A_ZONE;
  packetsToDrop = PM_QUEUED_PACKETS;
  pm_forget_the_word(&pilot);
  pilot.inertial.attitude = (pm_quaternion){0}; /* which takes on the estimated one */
  pilot.resting_s = pilot.calm_s = pilot.battery_v = 0.0f;
  pilot.has_flown = supervisorIsFlying();
  pilot.status = pilot.has_flown ? PM_BYPASSED : PM_IDLE;
}

/* A failed self-test would stop the radio too, and then nobody could read the status. */
bool controllerOutOfTreeTest(void) { return controllerPidTest(); }

static float logged(logVarId_t id) { return started && logVarIdIsValid(id) ? logGetFloat(id) : 0.0f; }
static pm_vec loggedVector(const logVarId_t ids[3]) { return (pm_vec){logged(ids[0]), logged(ids[1]), logged(ids[2])}; }

/* Whether the estimator has taken in a measurement since the last millisecond, which is what lowers its variances. The
 * position's can be outweighed by a prediction in the same millisecond. The sum of the attitude's grows evenly, and cannot. */
static bool justMeasured(void) {
  static float lastPosition, lastAttitude;
  const pm_vec ones = {1.0f, 1.0f, 1.0f};
  const float position = pm_dot(loggedVector(varianceIds), ones), attitude = pm_dot(loggedVector(attitudeVarianceIds), ones);
  const bool fell = position < lastPosition || attitude < lastAttitude;
  lastPosition = position;
  lastAttitude = attitude;
  return fell;
}

PM_APART pm_senses sensed(const state_t *state, pm_vec force_g, pm_vec spin_per_s, float thrust, bool measured) {
  const quaternion_t q = state->attitudeQuaternion;
  return (pm_senses){
      .position_m = {state->position.x, state->position.y, state->position.z},
      .velocity_mps = {state->velocity.x, state->velocity.y, state->velocity.z},
      .attitude = {{q.x, q.y, q.z}, q.w},
      /* No other estimator takes position fixes. A variance of 0 counts as having none. */
      .variance_m2 = stateEstimatorGetType() == StateEstimatorTypeKalman ? loggedVector(varianceIds) : PM_STOP,
      .force_g = force_g,
      .spin_per_s = spin_per_s,
      .thrust = thrust,
      .battery_v = logged(batteryId),
      .connected = crtpIsConnected(),
      .measured = measured,
      .lighthouse = logged(lighthouseId) == PM_LIGHTHOUSE_IS_USED,
  };
}

static pm_vec inWorld(pm_vec own, const state_t *state) {
  const float yaw = state->attitude.yaw / PM_DEGREES, c = cosf(yaw), s = sinf(yaw);
  return (pm_vec){c * own.x - s * own.y, s * own.x + c * own.y, own.z};
}

/* `lead` is the velocity of a moving target. A mode that is not known gives NaN, which the filter answers with a stop. */
static float axisVelocity(stab_mode_t mode, float velocity, float lead, float error, float speed) {
  if (mode == modeAbs) return lead + PM_CHASE_PER_S * (error - PM_IMAGE->lag_s * (speed - lead));
  return mode == modeVelocity ? velocity : NAN;
}

static pm_vec wantedVelocity(const setpoint_t *setpoint, const state_t *state, bool planned) {
  pm_vec asked = {setpoint->velocity.x, setpoint->velocity.y, setpoint->velocity.z};
  if (setpoint->velocity_body) asked = inWorld(asked, state);
  const pm_vec lead = planned ? asked : PM_STOP;
  return (pm_vec){axisVelocity(setpoint->mode.x, asked.x, lead.x, setpoint->position.x - state->position.x, state->velocity.x),
                  axisVelocity(setpoint->mode.y, asked.y, lead.y, setpoint->position.y - state->position.y, state->velocity.y),
                  axisVelocity(setpoint->mode.z, asked.z, lead.z, setpoint->position.z - state->position.z, state->velocity.z)};
}

/* The setpoint for the PID controller. `senses` is null except on the steps at which the velocity loop runs. */
static const setpoint_t *guarded(const setpoint_t *setpoint, const state_t *state, const pm_senses *senses) {
  static const setpoint_t motorsOff;
  static setpoint_t filtered;
  static bool wasComingDown;
  if (pilot.status == PM_LANDED && pilot.mode >= PM_MODE_LAND) return &motorsOff;

  /* A high-level landing ends on time, wherever the drone is, and then asks for no thrust. The module finishes it. */
  const bool planned = commanderGetActivePriority() == COMMANDER_PRIORITY_HIGHLEVEL && supervisorCanFly();
  const enum trajectory_state plan = crtpCommanderHighLevelGetPlannerState();
  const bool comingDown = planned && plan == TRAJECTORY_STATE_LANDING;
  if (wasComingDown && plan == TRAJECTORY_STATE_IDLE && !pm_motors_are_off(&pilot)) {
    pilot.flight.finishing = crtpCommanderHighLevelIsTrajectoryFinished();
  }
  wasComingDown = comingDown;

  /* The supervisor disables modes to level the drone or to stop its motors, and it must have the last word. */
  const bool disabled = setpoint->mode.x == modeDisable || setpoint->mode.y == modeDisable || setpoint->mode.z == modeDisable;
  if (disabled && !(planned && pilot.flight.finishing)) {
    pilot.status = setpoint->mode.z == modeDisable && setpoint->thrust <= 0.0f ? PM_IDLE : PM_BYPASSED;
    pilot.command_mps = PM_STOP;
    pilot.flight.finishing = pilot.flight.sinking = pilot.flight.vertical = false;
    pilot.looked_up_m = pilot.most_room_m = 0.0f;
    pilot.flight.exit.stage = PM_OUTSIDE; /* a way out holds only from where it was found */
    pilot.in_zone = PM_NOT_IN_A_ZONE;
    return setpoint;
  }
  if (senses) {
    /* The high-level commander makes its setpoints on board, so they stay fresh without the radio. */
    const bool abandoned = planned && !comingDown && !pilot.flight.finishing && !senses->connected;
    const pm_image *const image = imageStatus == PM_IMAGE_OK ? PM_IMAGE : 0;
    const pm_orders orders = {.wanted_mps = image ? wantedVelocity(setpoint, state, planned) : PM_STOP,
                              .link_lost = abandoned || xTaskGetTickCount() - setpoint->timestamp > M2T(PM_SILENCE_MS),
                              .coming_down = comingDown,
                              .low_battery_v = DEFAULT_BAT_LOW_VOLTAGE};
    pm_pilot_step(&pilot, image, senses, &orders);
  }
  if (pm_motors_are_off(&pilot)) return &motorsOff;

  /* Any change of mode resets the PID's integrators, so a landing keeps the modes and the heading that it found. */
  if ((pilot.status == PM_LANDING || disabled) && filtered.mode.z == modeVelocity) {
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

/* The state for the PID controller once the estimate cannot be used. The firmware's pitch is positive nose up. */
PM_APART void feelState(state_t *felt) {
  const pm_quaternion q = pilot.inertial.attitude;
  const pm_vec up = pm_to_body(q, (pm_vec){0.0f, 0.0f, 1.0f}), ahead = pm_to_world(q, (pm_vec){1.0f, 0.0f, 0.0f});
  const pm_vec airspeed = pm_scaled(pm_airspeed(&pilot.inertial), PM_AIRSPEED_SHARE);
  felt->attitudeQuaternion = (quaternion_t){.x = q.axis.x, .y = q.axis.y, .z = q.axis.z, .w = q.w};
  felt->attitude.roll = atan2f(up.y, up.z) * PM_DEGREES;
  felt->attitude.pitch = atan2f(up.x, pm_length((pm_vec){0.0f, up.y, up.z})) * PM_DEGREES;
  felt->attitude.yaw = atan2f(ahead.y, ahead.x) * PM_DEGREES;
  felt->velocity.x = airspeed.x;
  felt->velocity.y = airspeed.y;
}

/* Takes one packet of the app channel, if there is any. This runs in the controller's task, so no mover or zone is ever half set. */
PM_APART void listen(void) {
  uint8_t packet[APPCHANNEL_MTU];
  const size_t size = appchannelReceiveDataPacket(packet, sizeof packet, 0);
  if (packetsToDrop) packetsToDrop--;
  else pm_pilot_hear(&pilot, packet, size);
}

void controllerOutOfTree(control_t *control, const setpoint_t *setpoint, const sensorData_t *sensors, const state_t *state,
                         const stabilizerStep_t step) {
  static pm_vec force_g, spin_per_s; /* means over the current step */
  static float thrust;
  static bool measured;
  static pm_senses senses;
  static state_t felt;
  const bool due = RATE_DO_EXECUTE(POSITION_RATE, step);
  lastControlTick = pilot.traffic.now_ms = xTaskGetTickCount(); /* a tick is a millisecond, as in the log's times */
  if (!due) listen();
  force_g = pm_plus(force_g, 0.001f / PM_STEP_S, (pm_vec){sensors->acc.x, sensors->acc.y, sensors->acc.z});
  spin_per_s = pm_plus(spin_per_s, 0.001f / PM_STEP_S / PM_DEGREES, (pm_vec){sensors->gyro.x, sensors->gyro.y, sensors->gyro.z});
  measured |= justMeasured();
  if (due) {
    senses = sensed(state, force_g, spin_per_s, thrust, measured);
    pm_pilot_sense(&pilot, &senses);
    force_g = spin_per_s = PM_STOP;
    measured = false;
  }

  const setpoint_t *const safe = guarded(setpoint, state, due ? &senses : 0);
  const bool sinking = pilot.status == PM_LANDING && pilot.flight.sinking, blind = sinking && pilot.flight.blind;
  if (blind && due) feelState(&felt);
  controllerPid(control, safe, sensors, blind ? &felt : state, step);
  if (sinking) control->thrust = pilot.descent.thrust;
  thrust = control->thrust;
  report();
}

PARAM_GROUP_START(polymerge)
PARAM_ADD(PARAM_UINT8, mode, &pilot.mode)
PARAM_ADD(PARAM_FLOAT, wayUp, &pilot.way_up_m)
PARAM_ADD(PARAM_UINT8 | PARAM_RONLY, status, &reportedStatus)
PARAM_ADD(PARAM_UINT8 | PARAM_RONLY, cause, &pilot.cause)
PARAM_ADD(PARAM_UINT8 | PARAM_RONLY, protocol, &protocol)
PARAM_ADD(PARAM_UINT8 | PARAM_RONLY, revision, &revision)
PARAM_ADD(PARAM_UINT32 | PARAM_RONLY, sceneId, &sceneId)
PARAM_ADD(PARAM_FLOAT | PARAM_RONLY, clearance, &pilot.clearance_m)
PARAM_ADD(PARAM_FLOAT | PARAM_RONLY, intervention, &pilot.intervention_mps)
PARAM_ADD(PARAM_UINT8 | PARAM_RONLY, zones, &pilot.work.zones.count)
PARAM_ADD(PARAM_UINT32 | PARAM_RONLY, zoneSerial, &pilot.work.zones.staged.serial)
PARAM_GROUP_STOP(polymerge)

LOG_GROUP_START(polymerge)
LOG_ADD(LOG_UINT8, status, &reportedStatus)
LOG_ADD(LOG_UINT8, cause, &pilot.cause)
LOG_ADD(LOG_FLOAT, headingError, &pilot.heading_error_deg)
LOG_ADD(LOG_UINT32, sceneId, &sceneId)
LOG_ADD(LOG_FLOAT, clearance, &pilot.clearance_m)
LOG_ADD(LOG_FLOAT, widening, &pilot.widening_m)
LOG_ADD(LOG_FLOAT, intervention, &pilot.intervention_mps)
LOG_ADD(LOG_UINT8, movers, &pilot.traffic.fresh)
LOG_ADD(LOG_UINT16, cornered, &pilot.cornered)
LOG_ADD(LOG_UINT32, zoneReceipt, &pilot.work.zones.receipt)
LOG_ADD(LOG_UINT8, inZone, &pilot.in_zone)
LOG_GROUP_STOP(polymerge)
