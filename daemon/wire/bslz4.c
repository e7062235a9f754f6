#include "daemon/wire/bslz4.h"

#include <limits.h>
#include <lz4.h>
#include <string.h>

#include "pipeline/base/numeric.h"

/* The next `bytes` as a big-endian number; 0 if they are not there. */
static uint64_t take_number(struct part *in, size_t bytes)
{
	const uint8_t *at = in->data;
	uint64_t value = 0;

	if (in->size < bytes)
		return 0;
	for (size_t i = 0; i < bytes; i++)
		value = value << 8 | at[i];
	*in = (struct part){ at + bytes, in->size - bytes };
	return value;
}

static uint64_t transpose_bits(uint64_t x)
{
	uint64_t t = (x ^ x >> 7) & UINT64_C(0x00aa00aa00aa00aa);

	x ^= t ^ t << 7;
	t = (x ^ x >> 14) & UINT64_C(0x0000cccc0000cccc);
	x ^= t ^ t << 14;
	t = (x ^ x >> 28) & UINT64_C(0x00000000f0f0f0f0);
	return x ^ t ^ t << 28;
}

/* The block holds one plane for each bit of a pixel, eight pixels to a byte. */
static void unshuffle(uint8_t *out, const uint8_t *planes, size_t size, size_t element)
{
	size_t plane = size / element / 8;

	for (size_t byte = 0; byte < element; byte++) {
		for (size_t group = 0; group < plane; group++) {
			uint64_t bits = 0;

			for (size_t bit = 0; bit < 8; bit++)
				bits |= (uint64_t)planes[(byte * 8 + bit) * plane + group]
					<< 8 * bit;
			bits = transpose_bits(bits);
			for (size_t i = 0; i < 8; i++)
				out[(group * 8 + i) * element + byte] = (uint8_t)(bits >> 8 * i);
		}
	}
}

int bslz4_unpack(uint8_t *out, size_t size, struct part packed, size_t element, uint8_t *scratch,
		 struct error *err)
{
	uint64_t total = take_number(&packed, 8);
	/* Pixels past the last multiple of eight follow as they are. */
	size_t block = take_number(&packed, 4), loose = element ? size % (8 * element) : 0;

	if (total != size || !block || block > INT_MAX ||
	    (element && (block > MAX_SHUFFLE_BLOCK || block % (8 * element))))
		return fail(err, EINVAL, "its compressed pixels have a wrong size or block size");
	for (size_t done = 0; done < size - loose; done += block) {
		size_t length = take_number(&packed, 4), wanted = MIN(block, size - loose - done);

		if (!length || length > packed.size || length > INT_MAX)
			return fail(err, EINVAL, "its compressed pixels are cut short");
		if (!element && length == wanted)
			memcpy(out + done, packed.data, length);
		else if (LZ4_decompress_safe(packed.data, (char *)(element ? scratch : out + done),
					     (int)length, (int)wanted) != (int)wanted)
			return fail(err, EINVAL, "its compressed pixels are damaged");
		if (element)
			unshuffle(out + done, scratch, wanted, element);
		packed = (struct part){ (const uint8_t *)packed.data + length,
					packed.size - length };
	}
	if (packed.size < loose)
		return fail(err, EINVAL, "its compressed pixels are cut short");
	memcpy(out + size - loose, packed.data, loose);
	return 0;
}
