/* The first byte picks a stream format. For those of two parts, a zero ends the header. */
#include <stdlib.h>
#include <string.h>

#include "config/config.h"
#include "config/load.h"
#include "daemon/intake/cutter.h"
#include "tests/fuzz/fuzz.h"

enum { FRAME_BYTES = 1 << 16 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct config *config;
	static void *decoders[2];
	static struct cutter cutter;
	static float pixels[FRAME_BYTES];
	struct frame frame;
	struct error err;

	if (!config &&
	    config_load(&config,
			&(struct config_source){
				.text = "{stream: {cut_every: 9}, limits: {frame_bytes: 65536}}",
				.keys_only = true },
			&err))
		abort();
	if (size < 1 || size > FRAME_BYTES)
		return 0;
	int index = data[0] % 2;
	const struct stream_format *format = stream_format_at(index);
	const uint8_t *end = format == &format_array ? memchr(data + 1, 0, size - 1) : NULL;
	struct part parts[] = { { data + 1, end ? (size_t)(end - data - 1) : size - 1 },
				{ end ? end + 1 : NULL,
				  end ? (size_t)(data + size - end - 1) : 0 } };

	if (!decoders[index])
		decoders[index] = format->create(&config->stream, &config->arena);
	if (format->decode(decoders[index], parts, end ? 2 : 1, &frame, &err) < 1)
		return 0;
	size_t count = 1;

	for (int i = 0; i < frame.dimensions; i++)
		count *= frame.shape[i];
	pixels_to_float(pixels, frame.pixels, count, frame.type, frame.swap);
	if (!cutter_place(&cutter, &frame, 1, &config->stream, 0, 1, &err) &&
	    (frame.view < 0 || !*frame.object))
		abort();
	return 0;
}
