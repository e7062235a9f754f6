#include "pipeline/io/pixels.h"

#include <stdint.h>
#include <string.h>
#include <strings.h>

#include "pipeline/base/numeric.h"

const struct pixel_info pixel_info[PIXEL_TYPES] = {
	{ "uint8", 1, 'u', UINT8_MAX },
	{ "uint16", 2, 'u', UINT16_MAX },
	{ "uint32", 4, 'u', (float)UINT32_MAX },
	{ "uint64", 8, 'u', (float)UINT64_MAX },
	{ "int8", 1, 'i', INT8_MAX },
	{ "int16", 2, 'i', INT16_MAX },
	{ "int32", 4, 'i', (float)INT32_MAX },
	{ "int64", 8, 'i', (float)INT64_MAX },
	{ "float16", 2, 'f', INFINITY },
	{ "float32", 4, 'f', INFINITY },
	{ "float64", 8, 'f', INFINITY },
};

int pixel_type_named(const char *name)
{
	for (int type = 0; type < PIXEL_TYPES; type++)
		if (!strcasecmp(pixel_info[type].name, name))
			return type;
	return -1;
}

int pixel_type_of(int family, int bytes)
{
	for (int type = 0; type < PIXEL_TYPES; type++)
		if (pixel_info[type].family == family && pixel_info[type].bytes == bytes)
			return type;
	return -1;
}

static float from_half(uint16_t bits)
{
	int exponent = bits >> 10 & 31, fraction = bits & 1023;
	float size = exponent == 31 ? (fraction ? NAN : INFINITY)
				    : ldexpf((float)(exponent ? fraction + 1024 : fraction),
					     MAX(exponent, 1) - 25);

	return bits >> 15 ? -size : size;
}

#define CONVERT(type, to_float)                                                                    \
	for (size_t i = 0; i < count; i++) {                                                       \
		type value;                                                                        \
		memcpy(&value, src + i * sizeof(value), sizeof(value));                            \
		dst[i] = to_float(value);                                                          \
	}                                                                                          \
	break

VECTORISED static void convert(float *restrict dst, const unsigned char *restrict src, size_t count,
			       int type)
{
	switch (type) {
	case PIXEL_UINT8:
		CONVERT(uint8_t, (float));
	case PIXEL_UINT16:
		CONVERT(uint16_t, (float));
	case PIXEL_UINT32:
		CONVERT(uint32_t, (float));
	case PIXEL_UINT64:
		CONVERT(uint64_t, (float));
	case PIXEL_INT8:
		CONVERT(int8_t, (float));
	case PIXEL_INT16:
		CONVERT(int16_t, (float));
	case PIXEL_INT32:
		CONVERT(int32_t, (float));
	case PIXEL_INT64:
		CONVERT(int64_t, (float));
	case PIXEL_FLOAT16:
		CONVERT(uint16_t, from_half);
	case PIXEL_FLOAT32:
		CONVERT(float, (float));
	default:
		CONVERT(double, (float));
	}
}

void pixels_to_float(float *dst, const void *src, size_t count, int type, bool swap)
{
	enum { BATCH = 256 };
	const unsigned char *in = src;
	size_t bytes = pixel_info[type].bytes;
	unsigned char turned[BATCH * 8];

	if (!swap)
		convert(dst, in, count, type);
	for (size_t done = 0; swap && done < count; done += BATCH) {
		size_t n = MIN(count - done, BATCH);

		for (size_t i = 0; i < n * bytes; i++)
			turned[i] = in[done * bytes + (i ^ (bytes - 1))];
		convert(dst + done, turned, n, type);
	}
}
