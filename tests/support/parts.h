/* Castings through the real tool, in the scratch folder. */
#ifndef TOMOGATE_TESTS_SUPPORT_PARTS_H
#define TOMOGATE_TESTS_SUPPORT_PARTS_H

#include <jansson.h>

#include "tests/support/casting.h"

/* Turntables whose voxels are 0.4 mm in a slice, and 0.8 mm in a volume. */
extern const char slice_rig[], volume_rig[];

/* Write rig.yaml, part.stl, and from that mesh part.ref. */
void parts_begin(const char *rig);

/* Scan so many into a folder, under a real tube and in any posture. `more` are options. */
void parts_scan(const char *folder, struct casting c, int count, const char *more);

/* Their verdicts by part.ref, which last until the next call. `more` are options. */
json_t *parts_inspect(const char *folder, const char *more);

/* Every verdict must have that reason. Returns the first. */
json_t *parts_expect(const char *folder, const char *more, const char *reason);

/* The largest finding of a kind, which there must be. */
json_t *parts_finding(const json_t *verdict, const char *kind);

#endif
