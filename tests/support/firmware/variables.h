/* Parameters and log variables. Each group adds itself to one table when the library is loaded. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

/* The type numbers are those of the radio protocol, so the stand-in can serve the table as it is. */
enum { PARAM_FLOAT = 6, PARAM_UINT8 = 8, PARAM_UINT16 = 9, PARAM_UINT32 = 10, PARAM_RONLY = 64 };
enum { LOG_UINT8 = 1, LOG_UINT16 = 2, LOG_UINT32 = 3, LOG_FLOAT = 7 };
typedef struct { const char *group, *name; uint32_t type, is_parameter; const void *address; } variable;
typedef uint16_t logVarId_t;

void add_variable(variable added);
logVarId_t logGetVarId(const char *group, const char *name);
static inline bool logVarIdIsValid(logVarId_t id) { return id != 0xFFFF; }
float logGetFloat(logVarId_t id);

#define GROUP_START(name, parameters) \
  __attribute__((constructor)) static void add_##name##_##parameters(void) { \
    const char *const group = #name; \
    const uint32_t is_parameter = parameters;
#define PARAM_GROUP_START(name) GROUP_START(name, 1)
#define LOG_GROUP_START(name) GROUP_START(name, 0)
#define PARAM_ADD(type, name, address) add_variable((variable){group, #name, type, is_parameter, address});
#define LOG_ADD PARAM_ADD
#define PARAM_GROUP_STOP(name) }
#define LOG_GROUP_STOP(name) }
