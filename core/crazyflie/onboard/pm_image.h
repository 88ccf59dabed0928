/* PolyMerge: the layout of hulls.pmh, and its check at boot. SPDX-License-Identifier: GPL-3.0-or-later */
#pragma once

#include <stdint.h>

#include "pm_vec.h"

#define PM_MAGIC 0x49484D50u /* "PMHI" */
#define PM_VERSION 1u
#define PM_CAPACITY (640u * 1024u)
#define PM_CRC_FROM 16u
#define PM_NORMAL_ONE 16384
#define PM_RANGE_M 32.0f

#define PM_LEAF 0x80000000u
#define PM_PLANE_COUNT(link) (((link) & ~PM_LEAF) >> 17)
#define PM_FIRST_PLANE(link) ((link) & 0x1FFFFu)

/* Little-endian and aligned to 4 bytes. The nodes follow it, and the planes follow them. */
typedef struct {
  uint32_t magic;
  uint16_t version, header_size;
  uint32_t length, crc32, scene_id;
  uint32_t hull_count, node_count, plane_count;
  pm_vec origin_m;           /* in the world frame; all else is relative to it */
  pm_vec box_lo_m, box_hi_m; /* the walls */
  float radius_m, clearance_m, look_ahead_s, gain_per_s, speed_mps, change_mps, lag_s;
} pm_image;

/* A hull's bounding box, or that of a subtree. A branch's link is the first node after its subtree. */
typedef struct {
  int16_t lo_mm[3], hi_mm[3];
  uint32_t link;
} pm_node;

/* n.p / PM_NORMAL_ONE + offset <= 0 inside, with p in millimetres. */
typedef struct {
  int16_t x, y, z, offset_mm;
} pm_plane;

_Static_assert(sizeof(pm_image) == 96 && sizeof(pm_node) == 16 && sizeof(pm_plane) == 8, "layout of hulls.pmh");

typedef enum { PM_IMAGE_OK = 0, PM_IMAGE_MISSING = 11, PM_IMAGE_VERSION = 12, PM_IMAGE_CORRUPT = 13 } pm_image_status;

PM_INLINE const pm_node *pm_nodes(const pm_image *image) { return (const pm_node *)(image + 1); }
PM_INLINE const pm_plane *pm_planes(const pm_image *image) { return (const pm_plane *)(pm_nodes(image) + image->node_count); }

/* zlib's CRC32. It calls `pause` every 4 KiB, since a task that holds the CPU for long trips the watchdog. */
static inline uint32_t pm_crc32(const uint8_t *bytes, uint32_t size, void (*pause)(void)) {
  uint32_t crc = 0xFFFFFFFFu;
  for (uint32_t i = 0; i < size; i++) {
    crc ^= bytes[i];
    for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (0xEDB88320u & (0u - (crc & 1u)));
    if (i % 4096u == 4095u) pause();
  }
  return ~crc;
}

static inline bool pm_settings_make_sense(const pm_image *image) {
  const pm_vec lo = image->box_lo_m, hi = image->box_hi_m;
  return pm_within(image->origin_m, 1000.0f) && pm_within(lo, PM_RANGE_M + 0.1f) && pm_within(hi, PM_RANGE_M + 0.1f) &&
         lo.x < hi.x && lo.y < hi.y && lo.z < hi.z && image->clearance_m > 0.0f && image->clearance_m <= 21.0f &&
         image->lag_s > 0.0f && image->look_ahead_s >= image->lag_s && image->look_ahead_s <= 3.1f &&
         image->gain_per_s >= 0.3f && image->gain_per_s * (image->look_ahead_s + 0.01f) <= 1.0f &&
         image->speed_mps > 0.0f && image->speed_mps <= 3.1f && image->change_mps >= image->speed_mps &&
         image->change_mps <= 12.0f;
}

/* Every link leads forward and stays inside the image, and no normal is long enough to overflow the filter. */
static inline bool pm_contents_make_sense(const pm_image *image) {
  for (uint32_t i = 0; i < image->node_count; i++) {
    const uint32_t link = pm_nodes(image)[i].link;
    const bool inside = link & PM_LEAF ? PM_FIRST_PLANE(link) + PM_PLANE_COUNT(link) <= image->plane_count
                                       : link > i && link <= image->node_count;
    if (!inside) return false;
  }
  for (uint32_t i = 0; i < image->plane_count; i++) {
    const pm_plane n = pm_planes(image)[i];
    if ((uint32_t)(n.x * n.x) + (uint32_t)(n.y * n.y) + (uint32_t)(n.z * n.z) > PM_NORMAL_ONE * PM_NORMAL_ONE) return false;
  }
  return true;
}

/* Reads no more than `available` bytes. Only an image that passes may be given to the filter. */
static inline pm_image_status pm_image_check(const pm_image *image, uint32_t available, void (*pause)(void)) {
  if (available < sizeof(pm_image) || image->magic != PM_MAGIC) return PM_IMAGE_MISSING;
  if (image->version != PM_VERSION || image->header_size != sizeof(pm_image)) return PM_IMAGE_VERSION;
  const uint64_t length =
      sizeof(pm_image) + (uint64_t)image->node_count * sizeof(pm_node) + (uint64_t)image->plane_count * sizeof(pm_plane);
  if (image->length != length || length > available) return PM_IMAGE_CORRUPT;
  if (pm_crc32((const uint8_t *)image + PM_CRC_FROM, image->length - PM_CRC_FROM, pause) != image->crc32) return PM_IMAGE_CORRUPT;
  return pm_settings_make_sense(image) && pm_contents_make_sense(image) ? PM_IMAGE_OK : PM_IMAGE_CORRUPT;
}
