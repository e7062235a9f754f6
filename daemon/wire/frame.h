/* What a detector's message holds, whatever its format, and the table of formats. */
#ifndef TOMOGATE_DAEMON_WIRE_FRAME_H
#define TOMOGATE_DAEMON_WIRE_FRAME_H

#include <stdint.h>

#include "config/stream.h"
#include "pipeline/base/arena.h"
#include "pipeline/base/error.h"
#include "pipeline/io/pixels.h"

enum frame_kind { FRAME_DARK, FRAME_FLAT, FRAME_PROJECTION, FRAME_SUPPORT, FRAME_KINDS };
extern const char *const frame_kind_names[FRAME_KINDS];

/* Bytes in an object's id; levels of nesting in a header; views in one message. */
enum { MAX_ID_BYTES = 255, MAX_NESTING = 16, MAX_BLOCK_VIEWS = 32768 };

/* What a sender says of an object besides its id. Either may be empty. */
struct labels {
	char recipe[MAX_ID_BYTES + 1], lot[MAX_ID_BYTES + 1];
};

struct frame {
	int kind;
	char object[MAX_ID_BYTES + 1]; /* empty if the sender names none */
	struct labels labels;
	int64_t view, counter;	  /* -1 if it gives none */
	int dimensions, shape[3]; /* slowest first */
	int type;
	bool swap;
	bool counts_from_zero; /* an object starts where `counter` is 0 */
	/* The object is a series, which may hold several; of this many views in all, if that is
	 * known. */
	bool in_series;
	int64_t series_views;
	bool masks; /* the type's largest value marks a pixel to ignore */
	const void *pixels;
	int angles, positions, heights; /* how many encoder readings there are */
	double *angle_deg, *position_mm, *z_mm;
	int vector_numbers; /* twelve for each view that has its vectors */
	double *vectors;
};

struct part {
	const void *data;
	size_t size;
};

struct stream_format {
	/* The state lives in the arena and borrows the settings. NULL on failure. */
	void *(*create)(const struct stream_settings *settings, struct arena *arena);
	/* 1 with a frame, which borrows the parts and the state until the next call; 0 for a
	 * message without pixels; or -EINVAL. The pixels are as many as the shape says. */
	int (*decode)(void *self, const struct part *parts, int count, struct frame *out,
		      struct error *err);
};

extern const struct stream_format format_array, format_dectris;

const struct stream_format *stream_format_at(enum stream_format_id id);

/* 0 if the frame's shape and type make exactly this many bytes. */
int frame_check_size(const struct frame *f, size_t bytes, struct error *err);

#endif
