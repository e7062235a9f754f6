/* One raw scan with all that its verdict depended on, and the files that it becomes. */
#ifndef TOMOGATE_DAEMON_JOURNAL_RECORD_H
#define TOMOGATE_DAEMON_JOURNAL_RECORD_H

#include "config/config.h"
#include "pipeline/io/stack.h"
#include "pipeline/rig/flatfield.h"
#include "pipeline/scan.h"

enum record_file {
	FILE_SCAN,
	FILE_DARK,
	FILE_FLAT,
	FILE_SUPPORT,
	RECORD_IMAGES,
	FILE_ANGLES = RECORD_IMAGES,
	FILE_VECTORS,
	FILE_CONFIG,
	RECORD_FILES
};

extern const char *const record_file_names[RECORD_FILES];

/* As many as a list in a configuration may hold. */
enum { RECORD_BAD_CELLS = 4096 };

struct record {
	struct record *next;
	char name[160], *yaml;
	int views;
	size_t cells;			   /* of a view */
	struct stack image[RECORD_IMAGES]; /* with no pages if it is absent */
	struct pose *poses;
	struct vectors *vectors; /* for a panel */
	bool by_vectors;	 /* the poses and the keys do not say its path */
	struct geometry geo;
	uint8_t *present; /* per view */
	float full_scale;
	uint64_t field_serial; /* of the dark and flat fields that it holds */
	int bad_count, bad[RECORD_BAD_CELLS];
};

void record_init(struct record *r, const struct rig *rig, struct arena *arena);
void record_free(struct record *r);
void record_reset(struct record *r);

/* These copy the pixels. */
void record_view(struct record *r, int view, const struct scan *placed, const float *raw,
		 float full_scale, struct flatfield *f);
void record_outline(struct record *r, const uint8_t *outline, int side);

/* Add the configuration, and the nominal poses of missing views. False if there is no memory. */
bool record_seal(struct record *r, const struct config *c, const struct recipe *recipe,
		 const struct result *result);

/* No more than its files will take. */
double record_bytes(const struct record *r);
int record_write(struct record *r, const char *folder, struct error *err);

#endif
