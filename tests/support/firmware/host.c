/* The whole on-board module as a shared library, with its flash, clock and commander in the test's hands. */
#include <string.h>

#include "firmware.h"

_Alignas(4) unsigned char flash[640 * 1024];
#define PM_IMAGE ((const pm_image *)flash)
#include "out_of_tree_controller.c"

uint32_t clock_ms;
setpoint_t commanded; /* the commander's latest setpoint */

uint32_t xTaskGetTickCount(void) { return clock_ms; }
void vTaskDelay(uint32_t ticks) { (void)ticks; }
void controllerPidInit(void) {}
bool controllerPidTest(void) { return true; }

void commanderSetSetpoint(setpoint_t *setpoint, int priority) {
  (void)priority;
  commanded = *setpoint;
  commanded.timestamp = clock_ms;
}

void controllerPid(control_t *control, const setpoint_t *setpoint, const sensorData_t *sensors, const state_t *state,
                   stabilizerStep_t step) {
  (void)sensors, (void)state, (void)step;
  control->given = *setpoint;
}

void boot(const unsigned char *image, size_t size) {
  memset(flash, 0xFF, sizeof flash);
  memcpy(flash, image, size);
  checkImage();
}

/* Ten milliseconds of the stabilizer task and the app task. Returns what the PID controller was given last. */
void run(const state_t *state, setpoint_t *given) {
  control_t control;
  for (int i = 0; i < 10; i++) controllerOutOfTree(&control, &commanded, 0, state, ++clock_ms);
  if (clock_ms % 20 == 0) keepLandingAlive();
  *given = control.given;
}

/* In: position, velocity and wanted velocity. Out: the command and the clearance. Returns whether it was in doubt. */
bool filter(const pm_vec in[3], float out[4]) {
  const pm_answer answer = pm_filter(PM_IMAGE, &pilot.work, in[0], in[1], in[2]);
  memcpy(out, &answer, 4 * sizeof(float));
  return answer.doubt;
}

bool solve(const pm_row *rows, int count, pm_vec *u) { return pm_qp_solve(rows, count, u); }
