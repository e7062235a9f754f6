/* What may befall a running daemon, and what its records then say. */
#ifndef TOMOGATE_TESTS_SUPPORT_MISHAPS_H
#define TOMOGATE_TESTS_SUPPORT_MISHAPS_H

#include "tests/support/plant.h"

#define LANE_FILES "-c rig.yaml -c base.yaml -c lane.yaml"
#define DAY_S INT64_C(86400)

/* On a full disk a file can be written over where it is; on a dead one, not even that. A limit on
 * the size of files stands in for both. */
enum disk { DISK_SOUND, DISK_FULL, DISK_DEAD };

void disk_set(struct plant *p, enum disk disk);
/* Wait until the journal has all that the daemon has given it. */
void disk_await(struct plant *p);

/* Before the start: give the daemon a wall clock of its own. */
void clock_detach(struct plant *p);
void clock_set_ahead(int64_t seconds);

/* Stop it with this signal, and start it again. */
void plant_restart(struct plant *p, int signal);
/* Wait until this run has read so many frames. */
void plant_await_frames(struct plant *p, int64_t frames);

/* `tomogate report` with these options, as JSON. It lives until the next call; NULL frees it. */
json_t *report_of(const char *options);
/* The sum of a key over a list. */
int sum_over(const json_t *rows, const char *key);
/* The first gap of this cause in a report, or NULL. */
json_t *gap_of(const json_t *report, const char *cause);

#endif
