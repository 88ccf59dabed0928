/* The exported module on a board of its own: its flash, a clock, its task, and the table of variables. */
#define _XOPEN_SOURCE 700
#include <string.h>
#include <ucontext.h>

_Alignas(4) unsigned char flash[640 * 1024];
#define PM_IMAGE ((const pm_image *)flash)
#include "out_of_tree_controller.c"

uint32_t clock_ms, variable_count;
variable variables[1024];
static uint32_t wake_ms;
static ucontext_t board, app;

void add_variable(variable added) { variables[variable_count++] = added; }

float logGetFloat(logVarId_t id) {
  const void *const at = variables[id].address;
  return variables[id].type == LOG_FLOAT ? *(const float *)at : variables[id].type == LOG_UINT8 ? *(const uint8_t *)at : *(const uint16_t *)at;
}

logVarId_t logGetVarId(const char *group, const char *name) {
  for (uint32_t id = 0; id < variable_count; id++) {
    if (!variables[id].is_parameter && !strcmp(variables[id].group, group) && !strcmp(variables[id].name, name)) return id;
  }
  return 0xFFFF;
}

uint32_t xTaskGetTickCount(void) { return clock_ms; }

void vTaskDelay(uint32_t ticks) {
  wake_ms = clock_ms + ticks;
  swapcontext(&app, &board);
}

/* Starts the module's task, and lets it check the image. */
void boot(const unsigned char *image, size_t size) {
  static char stack[1 << 16];
  memset(flash, 0xFF, sizeof flash);
  memcpy(flash, image, size);
  getcontext(&app);
  app.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
  makecontext(&app, appMain, 0);
  do swapcontext(&board, &app);
  while (wake_ms == clock_ms + 1);
}

void tick(void) {
  if (++clock_ms >= wake_ms) swapcontext(&board, &app);
}

uint8_t module_status(void) { return pilot.status; }

/* In: position, velocity and wanted velocity. Out: the command and the clearance. Returns whether it was in doubt. */
bool filter(const pm_vec in[3], float out[4]) {
#ifdef PM_MOST_MOVERS
  const pm_answer answer = pm_filter_among(PM_IMAGE, &pilot.work, &pilot.traffic, PM_IMAGE->speed_mps, in[0], in[1], in[2]);
#else /* an earlier release */
  const pm_answer answer = pm_filter(PM_IMAGE, &pilot.work, in[0], in[1], in[2]);
#endif
  memcpy(out, &answer, 4 * sizeof(float));
  return answer.doubt;
}

#ifdef PM_MOST_MOVERS
/* These give the filter its movers without letting time pass. */
void forget_movers(uint32_t now_ms) { pilot.traffic = (pm_traffic){.now_ms = now_ms}; }
void hear(const uint8_t *packet, size_t size) { pm_hear(&pilot.traffic, packet, size, false); }
void widen(float metres) { pilot.work.widening_m = (pm_vec){metres, metres, metres}; }
#endif

#ifdef PM_MOST_ZONES
void hear_zones(const uint8_t *packet, size_t size) { pm_pilot_hear(&pilot, packet, size); }
#endif

bool solve(const pm_row *rows, int count, pm_vec *u) { return pm_qp_solve(rows, count, u); }
