#include "daemon/wire/frame.h"

#include "pipeline/base/numeric.h"

const char *const frame_kind_names[FRAME_KINDS] = { "dark", "flat", "projection", "support" };

static const struct stream_format *const formats[] = { &format_array, &format_dectris };

const struct stream_format *stream_format_at(int index)
{
	return index < COUNT_OF(formats) ? formats[index] : NULL;
}

const char *stream_format_name(int index)
{
	return stream_format_at(index) ? formats[index]->name : NULL;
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
