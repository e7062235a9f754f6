/* The pixel types of files and streams, and their conversion to float. */
#ifndef TOMOGATE_IO_PIXELS_H
#define TOMOGATE_IO_PIXELS_H

#include <stdbool.h>
#include <stddef.h>

enum pixel_type {
	PIXEL_UINT8,
	PIXEL_UINT16,
	PIXEL_UINT32,
	PIXEL_UINT64,
	PIXEL_INT8,
	PIXEL_INT16,
	PIXEL_INT32,
	PIXEL_INT64,
	PIXEL_FLOAT16,
	PIXEL_FLOAT32,
	PIXEL_FLOAT64,
	PIXEL_TYPES
};

struct pixel_info {
	const char *name;
	int bytes;
	char family;	  /* 'u', 'i' or 'f' */
	float full_scale; /* the largest value; infinite for floats */
};

extern const struct pixel_info pixel_info[PIXEL_TYPES];

/* Both return -1 if there is none. */
int pixel_type_named(const char *name);
int pixel_type_of(int family, int bytes);

/* `src` need not be aligned. `swap` reverses each pixel's bytes. */
void pixels_to_float(float *dst, const void *src, size_t count, int type, bool swap);

#endif
