/* The drone's body and its surroundings. Units are SI, and tests set the fields of `world` directly. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

#define GRAVITY 9.81
#define MOST_ROWS 30000
#define MOST_STATIONS 4
#define SENSORS 4 /* on the Lighthouse deck */

typedef struct {
  double origin[3], rotation[3][3]; /* the station looks along the first column */
} station_t;

typedef struct {
  double position[3], attitude[4], velocity[3], spin[3], rotors[4]; /* the state of drone-models; attitude is x y z w */
  double ground;                          /* the height at which the drone's centre rests */
  double accelerometer_bias[3];           /* g */
  double gyro_bias[3];                    /* rad/s */
  double fix_offset[3];                   /* by which the positioning system is wrong */
  double heading_offset;                  /* the same for the headings that it gives */
  double resting_volts, volts_per_second; /* the second is what the battery loses while the motors run */
  double thrust_share;                    /* of the asked thrust that the motors give */
  station_t stations[MOST_STATIONS];
  uint64_t seed;
  uint32_t fixes_come, fixes_hold_attitude;
  uint32_t station_count, hidden_stations; /* without stations, fixes come from motion capture. The second has a bit for each */
  uint32_t radio_is_up, heard_ms;          /* while the radio is up, the ground polls the drone */
  uint32_t rows;
  float track[MOST_ROWS][7]; /* every 10 ms: the position, the climb rate, the module's status, whether the motors run, time */
} world_t;

typedef struct {
  double acc[3], gyro[3], volts; /* g, rad/s */
} readings_t;

extern world_t world;
extern uint32_t clock_ms;

/* A flight stack provides these. `stack_step` runs every millisecond, and asks each motor for a share of full thrust. */
void stack_step(const readings_t *readings, double motors[4]);
void send_fix(const double position[3], const double *attitude);
void receive_sweeps(int station, const double angles[SENSORS][2]);

double uniform(void);
double noise(double deviation);
double sweep_angle(const station_t *station, const double position[3], const double attitude[4], int sensor, int sweep);
void turn_rotors(void);

static inline void rotate(const double q[4], const double v[3], double sign, double out[3]) {
  double t[3];
  for (int i = 0; i < 3; i++) t[i] = 2 * sign * (q[(i + 1) % 3] * v[(i + 2) % 3] - q[(i + 2) % 3] * v[(i + 1) % 3]);
  for (int i = 0; i < 3; i++) out[i] = v[i] + q[3] * t[i] + sign * (q[(i + 1) % 3] * t[(i + 2) % 3] - q[(i + 2) % 3] * t[(i + 1) % 3]);
}
#define TO_WORLD 1.0
#define TO_BODY -1.0

/* Turns `q` by a small rotation vector in the body's frame. */
static inline void turn(double q[4], const double by[3]) {
  double turned[4] = {0, 0, 0, q[3] - (q[0] * by[0] + q[1] * by[1] + q[2] * by[2]) / 2}, square = 0;
  for (int i = 0; i < 3; i++) turned[i] = q[i] + (q[3] * by[i] + q[(i + 1) % 3] * by[(i + 2) % 3] - q[(i + 2) % 3] * by[(i + 1) % 3]) / 2;
  for (int i = 0; i < 4; i++) square += turned[i] * turned[i];
  for (int i = 0; i < 4; i++) q[i] = turned[i] / __builtin_sqrt(square);
}
