#include "daemon/wire/frame.h"

#include "pipeline/base/numeric.h"

const char *const frame_kind_names[FRAME_KINDS] = { "dark", "flat", "projection", "support" };

static const struct stream_format *const formats[STREAM_FORMATS] = {
	[FORMAT_ARRAY] = &format_array, [FORMAT_DECTRIS] = &format_dectris
};

const struct stream_format *stream_format_at(enum stream_format_id id)
{
	return formats[id];
}

int frame_check_size(const struct frame *f, size_t bytes, struct error *err)
{
	double needed = pixel_info[f->type].bytes;

	for (int i = 0; i < f->dimensions; i++)
		needed *= f->shape[i];
	if (needed != (double)bytes)
		return fail(err, EINVAL,
			    "its shape and type need %.0f bytes of pixels, and it has %zu", needed,
			    bytes);
	return 0;
}
