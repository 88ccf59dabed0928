/* The rest of the model flight stack: setpoints by priority, smooth moves to a point, and the main loop. */
#include "stack.h"

#include <string.h>

#define OUT_OF_TREE 6

static setpoint_t commanded;
static state_t state;
static int priority;
static uint8_t controller = OUT_OF_TREE, running_controller;
static uint32_t thrust_ms;
static float volts;
static struct {
  enum trajectory_state state;
  triple from, to;
  double began, seconds;
} move;

void commanderSetSetpoint(setpoint_t *setpoint, int rank) {
  if (rank < priority) return;
  commanded = *setpoint, commanded.timestamp = clock_ms, priority = rank;
  if (rank > COMMANDER_PRIORITY_HIGHLEVEL) move.state = TRAJECTORY_STATE_IDLE;
}

void commanderRelaxPriority(void) { priority = COMMANDER_PRIORITY_HIGHLEVEL; }
int commanderGetActivePriority(void) { return priority; }
uint32_t commanderGetInactivityTime(void) { return clock_ms - commanded.timestamp; }
enum trajectory_state crtpCommanderHighLevelGetPlannerState(void) { return move.state; }
bool crtpCommanderHighLevelIsTrajectoryFinished(void) { return clock_ms / 1000.0 >= move.began + move.seconds; }
bool crtpIsConnected(void) { return clock_ms - world.heard_ms < 1000; }

/* The app channel queues ten packets, and drops the rest. */
static struct { uint8_t data[APPCHANNEL_MTU]; size_t size; } packets[10];
static unsigned packets_sent, packets_taken;

void send_packet(const uint8_t *data, size_t size) {
  if (packets_sent - packets_taken == 10 || size > APPCHANNEL_MTU) return;
  memcpy(packets[packets_sent % 10].data, data, size);
  packets[packets_sent++ % 10].size = size;
}

size_t appchannelReceiveDataPacket(void *buffer, size_t most, int timeout_ms) {
  if (packets_taken == packets_sent) return 0;
  memcpy(buffer, packets[packets_taken % 10].data, most);
  return packets[packets_taken++ % 10].size;
}

/* What else comes by radio. */
void send_velocity(float x, float y, float z, float yaw_rate) {
  const setpoint_mode_t modes = {modeVelocity, modeVelocity, modeVelocity, .yaw = modeVelocity};
  commanderSetSetpoint(&(setpoint_t){.velocity = {x, y, z}, .attitudeRate.yaw = yaw_rate, .mode = modes}, COMMANDER_PRIORITY_CRTP);
}
void send_thrust(float thrust) {
  commanderSetSetpoint(&(setpoint_t){.thrust = thrust, .mode = {.roll = modeAbs, .pitch = modeAbs, .yaw = modeVelocity}}, COMMANDER_PRIORITY_CRTP);
}
void send_stop(void) { commanderSetSetpoint(&(setpoint_t){0}, COMMANDER_PRIORITY_CRTP); }

void send_move(bool landing, float height, float seconds) {
  move.from = move.state == TRAJECTORY_STATE_IDLE ? state.position : commanded.position;
  move.to = (triple){move.from.x, move.from.y, height};
  move.state = landing ? TRAJECTORY_STATE_LANDING : TRAJECTORY_STATE_FLYING, move.began = clock_ms / 1000.0, move.seconds = seconds;
}

/* A landing ends on time, wherever the drone is, and the motors then stop. */
static void follow_move(void) {
  setpoint_t next = {0};
  if (move.state == TRAJECTORY_STATE_LANDING && crtpCommanderHighLevelIsTrajectoryFinished()) move.state = TRAJECTORY_STATE_IDLE;
  if (move.state != TRAJECTORY_STATE_IDLE) {
    const double t = fmin((clock_ms / 1000.0 - move.began) / move.seconds, 1), rise = move.to.z - move.from.z;
    next.position = (triple){move.to.x, move.to.y, move.from.z + rise * pow(t, 4) * (35 - t * (84 - t * (70 - 20 * t)))};
    next.velocity.z = rise * 140 * pow(t * (1 - t), 3) / move.seconds;
    next.mode = (setpoint_mode_t){modeAbs, modeAbs, modeAbs, .yaw = modeAbs};
  }
  commanderSetSetpoint(&next, COMMANDER_PRIORITY_HIGHLEVEL);
}

void stack_step(const readings_t *readings, double motors[4]) {
  static control_t control;
  const double *const gyro = readings->gyro;
  const sensorData_t sensors = {TRIPLE(readings->acc), {gyro[0] * DEGREES, gyro[1] * DEGREES, gyro[2] * DEGREES}};
  volts = readings->volts;
  report_stations();
  if (controller != running_controller) ((running_controller = controller) == OUT_OF_TREE ? controllerOutOfTreeInit : controllerPidInit)();
  estimate(readings, &state);
  if (!supervisorCanFly()) move.state = TRAJECTORY_STATE_IDLE;
  else if (RATE_DO_EXECUTE(100, clock_ms)) follow_move();
  if (RATE_DO_EXECUTE(25, clock_ms)) supervise(thrust_ms);
  setpoint_t setpoint = supervisorCanFly() ? commanded : (setpoint_t){0};
  if (supervisor_levels()) setpoint.mode.x = setpoint.mode.y = modeDisable;
  (controller == OUT_OF_TREE ? controllerOutOfTree : controllerPid)(&control, &setpoint, &sensors, &state, clock_ms);

  const bool on = control.thrust > 0 && supervisorCanFly();
  for (int i = 0; i < 4; i++) {
    const double torque = (i < 2 ? -0.5 : 0.5) * control.torque.x + (i % 3 ? 0.5 : -0.5) * control.torque.y + (i % 2 ? 1 : -1) * control.torque.z;
    motors[i] = on * fmax(0, fmin((control.thrust + torque) / 65535, 1));
  }
  if (on) thrust_ms = clock_ms;
}

LOG_GROUP_START(stateEstimate)
LOG_ADD(LOG_FLOAT, x, &state.position.x) LOG_ADD(LOG_FLOAT, y, &state.position.y) LOG_ADD(LOG_FLOAT, z, &state.position.z)
LOG_ADD(LOG_FLOAT, vx, &state.velocity.x) LOG_ADD(LOG_FLOAT, vy, &state.velocity.y) LOG_ADD(LOG_FLOAT, vz, &state.velocity.z)
LOG_ADD(LOG_FLOAT, yaw, &state.attitude.yaw)
LOG_GROUP_STOP(stateEstimate)
LOG_GROUP_START(pm) LOG_ADD(LOG_FLOAT, vbat, &volts) LOG_GROUP_STOP(pm)
PARAM_GROUP_START(stabilizer) PARAM_ADD(PARAM_UINT8, controller, &controller) PARAM_GROUP_STOP(stabilizer)
