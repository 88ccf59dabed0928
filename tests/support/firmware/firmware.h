/* The least of a firmware that the module needs, for building it on the host. Tests include this under each
 * header name that the module asks for. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

typedef enum { modeDisable, modeAbs, modeVelocity } stab_mode_t;
typedef struct { float x, y, z; } triple;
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
typedef struct { angles attitude; triple position, velocity; } state_t;
typedef struct { setpoint_t given; } control_t;
typedef struct { int unused; } sensorData_t;
typedef uint32_t stabilizerStep_t;

#define POSITION_RATE 100
#define RATE_DO_EXECUTE(hertz, step) ((step) % (1000 / (hertz)) == 0)
#define M2T(milliseconds) (milliseconds)
#define COMMANDER_PRIORITY_CRTP 2

uint32_t xTaskGetTickCount(void);
void vTaskDelay(uint32_t ticks);
void commanderSetSetpoint(setpoint_t *setpoint, int priority);
void controllerPidInit(void);
bool controllerPidTest(void);
void controllerPid(control_t *, const setpoint_t *, const sensorData_t *, const state_t *, stabilizerStep_t);

/* The type numbers are those of the radio protocol, so the stand-in can serve these tables as they are. */
typedef struct { const char *name; uint32_t type; void *address; } variable;
enum { PARAM_FLOAT = 6, PARAM_UINT8 = 8, PARAM_UINT32 = 10, PARAM_RONLY = 64, LOG_UINT8 = 1, LOG_UINT32 = 3, LOG_FLOAT = 7 };
#define PARAM_GROUP_START(group) variable params[] = {{#group, 0, 0},
#define PARAM_ADD(type, name, address) {#name, type, address},
#define PARAM_GROUP_STOP(group) {0, 0, 0}};
#define LOG_GROUP_START(group) variable logs[] = {{#group, 0, 0},
#define LOG_ADD PARAM_ADD
#define LOG_GROUP_STOP PARAM_GROUP_STOP
