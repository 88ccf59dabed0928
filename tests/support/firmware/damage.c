/* Feeds damaged copies of an image to the boot check, each in an allocation of its exact size, so that a
 * sanitizer sees any read beyond it. Prints how many of each kind were accepted. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pm_filter.h"

static void nothing(void) {}

static bool accepted(const uint8_t *bytes, uint32_t size) {
  static pm_workspace work;
  pm_image *copy = malloc(size + !size);
  memcpy(copy, bytes, size);
  const bool good = pm_image_check(copy, size, nothing) == PM_IMAGE_OK;
  for (int i = 0; good && i < 20; i++) {
    const float far = i < 16 ? 0.3f : 2.0f;
    const pm_vec position = pm_plus(copy->origin_m, far * (float)(i - 8), (pm_vec){1.0f, 0.7f, 0.1f});
    const pm_answer answer = pm_filter(copy, &work, position, (pm_vec){0.5f, -0.5f, 0.0f}, (pm_vec){1.0f, 0.0f, 0.0f});
    if (!pm_within(answer.command_mps, 3.2f)) abort();
  }
  free(copy);
  return good;
}

int main(void) {
  static uint8_t bytes[PM_CAPACITY];
  const uint32_t size = (uint32_t)fread(bytes, 1, sizeof bytes, stdin);
  int truncated = 0, flipped = 0, resealed = 0;
  for (uint32_t length = 0; length < size; length++) truncated += accepted(bytes, length);
  for (uint32_t bit = 0; bit < 8 * size; bit++) {
    uint8_t sealed[4];
    bytes[bit / 8] ^= (uint8_t)(1u << bit % 8);
    flipped += accepted(bytes, size);
    /* With a CRC that matches, the damage reaches the later checks and the filter. */
    const uint32_t crc = pm_crc32(bytes + PM_CRC_FROM, size - PM_CRC_FROM, nothing);
    memcpy(sealed, bytes + 12, 4);
    memcpy(bytes + 12, &crc, 4);
    resealed += accepted(bytes, size);
    memcpy(bytes + 12, sealed, 4);
    bytes[bit / 8] ^= (uint8_t)(1u << bit % 8);
  }
  printf("%d %d %d %d\n", accepted(bytes, size), truncated, flipped, resealed);
  return 0;
}
