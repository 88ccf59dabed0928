/* The supervisor. It changes its state once a step at most, so the way back to being ready takes a few steps. */
#include "stack.h"

#define LOCKED_BITS 0x44

static enum { UNCHECKED, CHECKED, ARMING, READY, FLYING, LEVELLING, LANDED, LOCKED } state;
static bool armed, thrusting;
static uint8_t arms_itself = 1; /* as a drone with brushed motors does */
static uint32_t entered_ms;
static uint16_t information;

bool supervisorIsFlying(void) { return thrusting; }
bool supervisorCanFly(void) { return state >= READY && state != LOCKED; }
bool supervisor_levels(void) { return state == LEVELLING; }
void send_emergency_stop(void) { state = LOCKED; }
void send_arming(bool arm) { armed = arm && (armed || state == CHECKED); }

static int next_state(void) {
  const uint32_t age = commanderGetInactivityTime(), waited = clock_ms - entered_ms;
  switch (state) {
    case UNCHECKED: return CHECKED;
    case CHECKED: return armed ? ARMING : CHECKED;
    case ARMING: return armed ? READY : UNCHECKED;
    case READY: return !armed || waited > 30000 ? UNCHECKED : thrusting ? FLYING : READY;
    case FLYING: return age > 2000 ? LOCKED : !armed ? UNCHECKED : age > 500 ? LEVELLING : thrusting ? FLYING : LANDED;
    case LEVELLING: return age > 2000 ? LOCKED : age > 500 ? LEVELLING : FLYING;
    case LANDED: return !armed || waited > 3000 ? UNCHECKED : thrusting ? FLYING : LANDED;
    default: return LOCKED;
  }
}

/* The drone counts as flying until 2 s after its last thrust. Old setpoints level it meanwhile, and then lock it. */
void supervise(uint32_t thrust_ms) {
  thrusting = thrust_ms && clock_ms - thrust_ms < 2000;
  const int next = next_state();
  if (next != (int)state) {
    state = next, entered_ms = clock_ms;
    if (state <= CHECKED) armed = state == CHECKED && arms_itself;
  }
  information = state == LOCKED ? LOCKED_BITS : (state == CHECKED) | armed << 1 | arms_itself << 2 | supervisorCanFly() << 3 | thrusting << 4;
}

LOG_GROUP_START(supervisor) LOG_ADD(LOG_UINT16, info, &information) LOG_GROUP_STOP(supervisor)
PARAM_GROUP_START(model) PARAM_ADD(PARAM_UINT8, armsItself, &arms_itself) PARAM_GROUP_STOP(model)
