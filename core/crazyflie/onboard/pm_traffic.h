/* PolyMerge: what the ground station says of people and of other drones. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * Each packet stands alone, and gives the time of each position on the drone's own clock. So a packet that is late,
 * lost, repeated or out of order can only make a position older. docs/formats.md has the layout.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "pm_vec.h"

#define PM_MOST_MOVERS 15
#define PM_STALE_AGE_MS 300u /* after which a mover's velocity says nothing */
#define PM_LOST_MS 1000u     /* without a position of some mover, after which the drone lands */
#define PM_FORGET_MS 2000u   /* without a packet, after which a drone on the ground takes the air for its own again */
#define PM_CLOCK_ERROR_MS 20u /* by which a position may seem to come from the future */

#define PM_TRAFFIC_PACKET 1u
#define PM_PACKET_HEAD 2u
#define PM_PACKET_ITEM 14u

typedef enum {
  PM_BODY,  /* a person or a thing. All the space above it is closed too */
  PM_DRONE, /* a drone that runs this filter, and so does half of the giving way */
  PM_COLUMN /* a drone that may come down at any moment. All the space above and below it is closed */
} pm_mover_kind;

typedef struct {
  pm_vec position_m; /* the lowest point of a body's capsule, or the centre of a drone, in the world frame */
  pm_vec velocity_mps;
  float radius_m, top_speed_mps;
  float flattening; /* of a drone's downwash: its size sideways over its size up and down */
  uint32_t seen_ms; /* when it was there, or when it was announced if it has no position yet */
  uint8_t kind;     /* pm_mover_kind */
  bool has_position;
} pm_mover;

typedef struct {
  pm_mover movers[PM_MOST_MOVERS];
  uint32_t now_ms; /* the caller's to set */
  uint32_t heard_ms;
  uint8_t count;
  uint8_t fresh; /* how many of them have a position that is not stale */
  bool lost;     /* one has had none for too long */
  bool missing;  /* one has never had any */
} pm_traffic;

static inline float pm_signed_byte(uint8_t byte) { return (float)(byte < 128 ? byte : byte - 256); }
static inline float pm_signed_word(const uint8_t *bytes) { return pm_signed_byte(bytes[1]) * 256.0f + bytes[0]; }

static inline void pm_hear_item(pm_traffic *traffic, const uint8_t *item, float flattening) {
  const uint8_t slot = item[2] >> 4, kind = item[2] & 15u;
  const uint16_t shifted_age_ms = (uint16_t)(traffic->now_ms + PM_CLOCK_ERROR_MS - (item[0] | (uint32_t)item[1] << 8));
  if (slot >= traffic->count || kind > PM_COLUMN || shifted_age_ms > INT16_MAX) return;
  const uint32_t age_ms = shifted_age_ms > PM_CLOCK_ERROR_MS ? shifted_age_ms - PM_CLOCK_ERROR_MS : 0u;
  pm_mover *const mover = traffic->movers + slot;
  if (mover->has_position && age_ms > traffic->now_ms - mover->seen_ms) return;
  *mover = (pm_mover){
      .position_m = pm_scaled((pm_vec){pm_signed_word(item + 3), pm_signed_word(item + 5), pm_signed_word(item + 7)}, 0.004f),
      .velocity_mps = pm_scaled((pm_vec){pm_signed_byte(item[9]), pm_signed_byte(item[10]), pm_signed_byte(item[11])}, 1.0f / 32.0f),
      .radius_m = item[12] * 0.02f,
      .top_speed_mps = item[13] / 32.0f,
      .flattening = flattening,
      .seen_ms = traffic->now_ms - age_ms,
      .kind = kind,
      .has_position = true,
  };
}

/* A packet of any other type or length is ignored. In the air, no packet can take a mover away. */
static inline void pm_hear(pm_traffic *traffic, const uint8_t *packet, size_t size, bool on_the_ground) {
  if (size < PM_PACKET_HEAD || packet[0] >> 4 != PM_TRAFFIC_PACKET || (size - PM_PACKET_HEAD) % PM_PACKET_ITEM) return;
  const uint8_t count = packet[0] & 15u;
  if (on_the_ground && count != traffic->count) traffic->count = 0;
  while (traffic->count < count) traffic->movers[traffic->count++] = (pm_mover){.seen_ms = traffic->now_ms};
  traffic->heard_ms = traffic->now_ms;
  for (size_t at = PM_PACKET_HEAD; at < size; at += PM_PACKET_ITEM) pm_hear_item(traffic, packet + at, packet[1] / 64.0f);
}

/* Every step. */
static inline void pm_age_traffic(pm_traffic *traffic, bool on_the_ground) {
  if (on_the_ground && traffic->now_ms - traffic->heard_ms > PM_FORGET_MS) traffic->count = 0;
  uint8_t fresh = 0;
  traffic->lost = traffic->missing = false;
  for (const pm_mover *mover = traffic->movers; mover < traffic->movers + traffic->count; mover++) {
    const uint32_t age_ms = traffic->now_ms - mover->seen_ms;
    if (age_ms > PM_LOST_MS) traffic->lost = true;
    if (!mover->has_position) traffic->missing = true;
    else if (age_ms <= PM_STALE_AGE_MS) fresh++;
  }
  traffic->fresh = fresh; /* another task reads it for the log */
}
