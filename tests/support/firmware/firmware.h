/* The least of a firmware that the module needs, for building it on the host. Tests include this under each
 * header name that the module asks for. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "variables.h"

typedef enum { modeDisable, modeAbs, modeVelocity } stab_mode_t;
typedef struct { float x, y, z; } triple;
typedef struct { float x, y, z, w; } quaternion_t;
typedef struct { float roll, pitch, yaw; } angles;
typedef struct { stab_mode_t x, y, z, roll, pitch, yaw; } setpoint_mode_t;
typedef struct {
  uint32_t timestamp;
  angles attitudeRate;
  float thrust;
  triple position, velocity;
  bool velocity_body;
  setpoint_mode_t mode;
} setpoint_t;
typedef struct { angles attitude; triple position, velocity; quaternion_t attitudeQuaternion; } state_t;
typedef struct { triple acc, gyro; } sensorData_t; /* in g, and in degrees a second */
typedef struct { triple torque; float thrust; } control_t; /* 65535 is a motor's full thrust */
typedef uint32_t stabilizerStep_t;
typedef enum { StateEstimatorTypeComplementary = 1, StateEstimatorTypeKalman } StateEstimatorType;
enum trajectory_state { TRAJECTORY_STATE_IDLE, TRAJECTORY_STATE_FLYING, TRAJECTORY_STATE_LANDING = 3 };

#define POSITION_RATE 100
#define RATE_DO_EXECUTE(hertz, step) ((step) % (1000 / (hertz)) == 0)
#define M2T(milliseconds) (milliseconds)
#define COMMANDER_PRIORITY_HIGHLEVEL 1
#define COMMANDER_PRIORITY_CRTP 2
#define APPCHANNEL_MTU 30
#define DEFAULT_BAT_LOW_VOLTAGE 3.2f

uint32_t xTaskGetTickCount(void);
void vTaskDelay(uint32_t ticks);
void commanderSetSetpoint(setpoint_t *setpoint, int priority);
void commanderRelaxPriority(void);
int commanderGetActivePriority(void);
uint32_t commanderGetInactivityTime(void);
enum trajectory_state crtpCommanderHighLevelGetPlannerState(void);
bool crtpCommanderHighLevelIsTrajectoryFinished(void);
bool crtpIsConnected(void);
size_t appchannelReceiveDataPacket(void *buffer, size_t most, int timeout_ms);
bool supervisorIsFlying(void);
bool supervisorCanFly(void);
StateEstimatorType stateEstimatorGetType(void);
void controllerPidInit(void);
bool controllerPidTest(void);
void controllerPid(control_t *, const setpoint_t *, const sensorData_t *, const state_t *, stabilizerStep_t);
void controllerOutOfTreeInit(void);
void controllerOutOfTree(control_t *, const setpoint_t *, const sensorData_t *, const state_t *, stabilizerStep_t);
