/* Connected components of a mask, one at a time. */
#ifndef TOMOGATE_PIPELINE_BASE_BLOBS_H
#define TOMOGATE_PIPELINE_BASE_BLOBS_H

#include <endian.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "pipeline/base/extent.h"

struct blobs {
	uint8_t *mask; /* [slice][row][column] */
	struct extent size;
	bool diagonal; /* corners connect within a slice */
	int *members;  /* room for every element; `in_runs`, for one more in each row */
	size_t cursor;
	/* A member has this bit set in the mask. As it is found, all its bits but `kept` are
	 * cleared. */
	uint8_t bit, kept;
	/* List only the first and the last of each run along a row, and count those. */
	bool in_runs;
};

/* For a mask of 0 and 1. */
static inline struct blobs blobs_of(uint8_t *mask, struct extent size, bool diagonal, int *members)
{
	return (struct blobs){
		.mask = mask, .size = size, .diagonal = diagonal, .members = members, .bit = 1
	};
}

/* The first byte from `from` on that has any of the bits, if they are `wanted`, or else that lacks
 * the one bit; or `end`. */
static inline size_t mask_find(const uint8_t *mask, size_t from, size_t end, uint8_t bits,
			       bool wanted)
{
	const uint64_t all = UINT64_C(0x0101010101010101) * bits, passed = wanted ? 0 : all;

	for (uint64_t words[4]; from + sizeof(words) <= end; from += sizeof(words)) {
		memcpy(words, mask + from, sizeof(words));
		if (((words[0] ^ passed) | (words[1] ^ passed) | (words[2] ^ passed) |
		     (words[3] ^ passed)) &
		    all)
			break;
	}
	for (uint64_t word; from + sizeof(word) <= end; from += sizeof(word)) {
		memcpy(&word, mask + from, sizeof(word));
		if ((word & all) != passed)
			return from + __builtin_ctzll(le64toh((word ^ passed) & all)) / 8;
	}
	while (from < end && !(mask[from] & bits) == wanted)
		from++;
	return from;
}

/* Put the next blob's indices in `members` and return how many; 0 when none is left. */
int blobs_next(struct blobs *b);

/* The same for the blob that holds `seed`, which must be set. */
int blobs_take(struct blobs *b, int seed);

/* Take all that touch a side of the box. With `open_ends`, its first and last slices count as
 * sides. */
void blobs_take_outside(struct blobs *b, bool open_ends);
/* The column, row and slice of the middle of these members. */
void blobs_middle(double *place, struct extent size, const int *members, int count);

#endif
