/* PolyMerge: the keep-out zones in RAM, and the packets that change them. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * The zones are one table. A change has a serial number, and its parts are staged on a copy of that table. The copy takes
 * effect at one stroke, once a commit finds every part there and the checksum right. Nothing older than the newest serial
 * number is heard, so a packet that is late, lost, repeated or out of order can only delay a change. docs/formats.md has
 * the layout.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "pm_image.h"

#define PM_MOST_ZONES 8
#define PM_ZONE_PLANES 10 /* on top of the six faces of its box */
#define PM_ZONE_UNIT_M 0.004f

#define PM_ZONE_PART_PACKET 0x20u
#define PM_ZONE_COMMIT_PACKET 0x30u
#define PM_ZONE_HEAD 6u
#define PM_ZONE_PART 24u
#define PM_ZONE_PARTS 32u

/* As it comes by radio: little-endian, and in the world frame. */
typedef struct {
  int16_t lo[3], hi[3];
  uint16_t is_used, plane_count;
  int16_t planes[PM_ZONE_PLANES][4];
} pm_zone_record;

typedef struct {
  uint32_t serial;
  pm_zone_record records[PM_MOST_ZONES];
} pm_zone_table;

_Static_assert(sizeof(pm_zone_table) == sizeof(uint32_t) + PM_ZONE_PARTS * PM_ZONE_PART, "layout of the zones' table");

/* normal.p + offset <= 0 inside. No normal is longer than 1, so no height is overstated. */
typedef struct {
  pm_vec normal;
  float offset_m;
} pm_face;

typedef struct {
  pm_face faces[6 + PM_ZONE_PLANES]; /* those of the box come first */
  int face_count;
} pm_zone;

typedef struct {
  pm_zone zones[PM_MOST_ZONES];
  pm_zone_table held, staged;
  uint32_t staged_parts; /* a bit for each */
  uint32_t receipt;      /* the checksum of `held`, which acknowledges it. It is 0 until the first change */
  uint8_t count;
} pm_zones;

PM_INLINE float pm_above(const pm_face *face, pm_vec point_m) { return pm_dot(face->normal, point_m) + face->offset_m; }

/* zlib's CRC32, four bits at a time: this one runs in the controller's task. */
static inline uint32_t pm_zone_checksum(const pm_zone_table *table) {
  static const uint32_t remainders[16] = {0x00000000u, 0x1DB71064u, 0x3B6E20C8u, 0x26D930ACu, 0x76DC4190u, 0x6B6B51F4u,
                                          0x4DB26158u, 0x5005713Cu, 0xEDB88320u, 0xF00F9344u, 0xD6D6A3E8u, 0xCB61B38Cu,
                                          0x9B64C2B0u, 0x86D3D2D4u, 0xA00AE278u, 0xBDBDF21Cu};
  uint32_t crc = 0xFFFFFFFFu;
  for (const uint8_t *byte = (const uint8_t *)table; byte != (const uint8_t *)(table + 1); byte++) {
    crc ^= *byte;
    crc = (crc >> 4) ^ remainders[crc & 15u];
    crc = (crc >> 4) ^ remainders[crc & 15u];
  }
  return ~crc;
}

static inline bool pm_zone_makes_sense(const pm_zone_record *record) {
  if (!record->is_used) return true;
  if (record->plane_count > PM_ZONE_PLANES) return false;
  for (int axis = 0; axis < 3; axis++) {
    if (record->lo[axis] >= record->hi[axis]) return false;
  }
  for (int i = 0; i < record->plane_count; i++) {
    const int16_t *const n = record->planes[i];
    const uint32_t square = (uint32_t)(n[0] * n[0]) + (uint32_t)(n[1] * n[1]) + (uint32_t)(n[2] * n[2]);
    if (square > PM_NORMAL_ONE * PM_NORMAL_ONE || square < PM_NORMAL_ONE * PM_NORMAL_ONE / 100 * 99) return false;
  }
  return true;
}

static inline void pm_unpack_zone(const pm_zone_record *record, pm_zone *zone) {
  for (int axis = 0; axis < 3; axis++) {
    const pm_vec along = {(float)(axis == 0), (float)(axis == 1), (float)(axis == 2)};
    zone->faces[axis] = (pm_face){along, -PM_ZONE_UNIT_M * record->hi[axis]};
    zone->faces[axis + 3] = (pm_face){pm_scaled(along, -1.0f), PM_ZONE_UNIT_M * record->lo[axis]};
  }
  for (int i = 0; i < record->plane_count; i++) {
    const int16_t *const plane = record->planes[i];
    zone->faces[6 + i] = (pm_face){pm_scaled((pm_vec){plane[0], plane[1], plane[2]}, 1.0f / PM_NORMAL_ONE), PM_ZONE_UNIT_M * plane[3]};
  }
  zone->face_count = 6 + record->plane_count;
}

static inline uint32_t pm_word_at(const uint8_t *bytes) {
  return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static inline bool pm_commit_zones(pm_zones *zones, uint32_t parts, uint32_t checksum) {
  const pm_zone_record *const records = zones->staged.records;
  if (parts != zones->staged_parts || checksum != pm_zone_checksum(&zones->staged)) return false;
  for (int slot = 0; slot < PM_MOST_ZONES; slot++) {
    if (!pm_zone_makes_sense(records + slot)) return false;
  }
  uint8_t count = 0;
  for (int slot = 0; slot < PM_MOST_ZONES; slot++) {
    if (records[slot].is_used) pm_unpack_zone(records + slot, zones->zones + count++);
  }
  zones->held = zones->staged;
  zones->count = count;
  zones->receipt = checksum;
  return true;
}

/* Returns whether a change has taken effect. A packet of any other type or length is ignored. */
PM_APART bool pm_hear_zones(pm_zones *zones, const uint8_t *packet, size_t size) {
  const bool is_part = size == PM_ZONE_HEAD + PM_ZONE_PART && packet[0] == PM_ZONE_PART_PACKET && packet[1] < PM_ZONE_PARTS;
  const bool is_commit = size == PM_ZONE_HEAD + 2 * sizeof(uint32_t) && packet[0] == PM_ZONE_COMMIT_PACKET;
  if (!is_part && !is_commit) return false;
  const uint32_t serial = pm_word_at(packet + 2), newer_by = serial - zones->staged.serial; /* the numbers may wrap */
  if (newer_by > INT32_MAX || serial == zones->held.serial) return false;
  if (newer_by) {
    zones->staged = zones->held;
    zones->staged.serial = serial;
    zones->staged_parts = 0;
  }
  if (is_commit) return pm_commit_zones(zones, pm_word_at(packet + PM_ZONE_HEAD), pm_word_at(packet + PM_ZONE_HEAD + 4));
  memcpy((uint8_t *)zones->staged.records + PM_ZONE_PART * packet[1], packet + PM_ZONE_HEAD, PM_ZONE_PART);
  zones->staged_parts |= 1u << packet[1];
  return false;
}
