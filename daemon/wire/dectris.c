/* DECTRIS Stream V2: one CBOR map a message. An image is a view, and a series holds one object for
 * each trigger. */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

#include "daemon/wire/bslz4.h"
#include "daemon/wire/tokens.h"

enum {
	TAG_SELF_DESCRIBED = 55799,
	TAG_MATRIX = 40,
	TAG_COMPRESSED = 56500,
	TAG_FIRST_TYPED = 64,
	TAG_LAST_TYPED = 86
};

struct decoder {
	const struct stream_settings *settings;
	uint64_t series, series_images; /* from the last start message */
	uint8_t *pixels, scratch[MAX_SHUFFLE_BLOCK];
	struct token tokens[MAX_TOKENS];
};

static void *create(const struct stream_settings *settings, struct arena *arena)
{
	struct decoder *d = arena_new(arena, struct decoder, 1);
	uint8_t *pixels = arena_new(arena, uint8_t, settings->frame_bytes);

	if (arena->failed)
		return NULL;
	d->settings = settings;
	d->pixels = pixels;
	return d;
}

static const struct token *untag(const struct token *t, uint64_t tag)
{
	return t && t->number == tag ? token_child(t, TOKEN_TAG, 0) : NULL;
}

static bool is_number(const struct token *t, uint64_t max)
{
	return t && t->type == TOKEN_NUMBER && t->number <= max;
}

/* RFC 8746: the tag's low bits are float, signed, little-endian, and two for the size. */
static bool read_type(struct frame *f, const struct token *typed)
{
	if (!typed || typed->type != TOKEN_TAG || typed->number < TAG_FIRST_TYPED ||
	    typed->number > TAG_LAST_TYPED)
		return false;
	uint64_t tag = typed->number;

	f->type = tag & 16 ? pixel_type_of('f', 2 << (tag & 3))
			   : pixel_type_of(tag & 8 ? 'i' : 'u', 1 << (tag & 3));
	f->swap = !(tag & 4) != (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
	return f->type >= 0;
}

static int unpack(struct decoder *d, struct frame *f, const struct token *compressed,
		  struct error *err)
{
	const struct token *method = token_child(compressed, TOKEN_ARRAY, 0),
			   *element = token_child(compressed, TOKEN_ARRAY, 1);
	const struct token *packed = token_child(compressed, TOKEN_ARRAY, 2);
	double size = (double)f->shape[0] * f->shape[1] * pixel_info[f->type].bytes;
	bool shuffled = token_is_text(method, "bslz4");

	if (!packed || packed->type != TOKEN_BYTES || !is_number(element, 8) ||
	    (shuffled ? !element->number : !token_is_text(method, "lz4")))
		return fail(err, EINVAL,
			    "its pixels are neither plain, nor compressed as bslz4 or lz4");
	if (size > d->settings->frame_bytes)
		return fail(err, EINVAL, "it unpacks to %.0f bytes, past limits.frame_bytes", size);
	f->pixels = d->pixels;
	return bslz4_unpack(d->pixels, (size_t)size, packed->data, shuffled ? element->number : 0,
			    d->scratch, err);
}

static int read_image(struct decoder *d, struct frame *f, const struct token *message,
		      struct error *err)
{
	const char *channel = d->settings->channel;
	const struct token *series = token_lookup(message, "series_id"),
			   *image = token_lookup(message, "image_id");
	const struct token *data = token_lookup(message, "data");
	const struct token *matrix =
		untag(channel ? token_lookup(data, channel) : token_child(data, TOKEN_MAP, 1),
		      TAG_MATRIX);
	const struct token *shape = token_child(matrix, TOKEN_ARRAY, 0),
			   *typed = token_child(matrix, TOKEN_ARRAY, 1);

	if (!is_number(series, UINT64_MAX) || !is_number(image, INT_MAX))
		return fail(err, EINVAL, "the image has no series_id or image_id");
	*f = (struct frame){ .kind = FRAME_PROJECTION,
			     .view = (int64_t)image->number,
			     .counter = (int64_t)image->number,
			     .dimensions = 2,
			     .in_series = true,
			     .series_views =
				     series->number == d->series ? (int64_t)d->series_images : 0,
			     .masks = true };
	snprintf(f->object, sizeof(f->object), "%" PRIu64, series->number);
	for (int i = 0; i < 2; i++) {
		const struct token *size = token_child(shape, TOKEN_ARRAY, i);

		if (!is_number(size, INT_MAX) || !size->number)
			return fail(err, EINVAL, "the image has no two-dimensional data%s%s",
				    channel ? " for channel " : "", channel ? channel : "");
		f->shape[i] = (int)size->number;
	}
	if (!read_type(f, typed))
		return fail(err, EINVAL, "its pixels are not a typed array");
	if (typed[1].type != TOKEN_BYTES)
		return unpack(d, f, untag(typed + 1, TAG_COMPRESSED), err);
	f->pixels = typed[1].data.data;
	return frame_check_size(f, typed[1].data.size, err);
}

static void read_start(struct decoder *d, const struct token *message)
{
	const struct token *series = token_lookup(message, "series_id"),
			   *images = token_lookup(message, "number_of_images");
	bool known = is_number(series, UINT64_MAX) && is_number(images, INT64_MAX);

	d->series = known ? series->number : 0;
	d->series_images = known ? images->number : 0;
}

static int decode(void *self, const struct part *parts, int count, struct frame *out,
		  struct error *err)
{
	struct decoder *d = self;

	if (count != 1)
		return fail(err, EINVAL,
			    "it has %d parts, and Stream V2 has one; is the detector set to the "
			    "legacy format?",
			    count);
	if (tokens_parse(d->tokens, parts[0], err))
		return -EINVAL;
	const struct token *message =
				   untag(d->tokens, TAG_SELF_DESCRIBED) ? d->tokens + 1 : d->tokens,
			   *type = token_lookup(message, "type");

	if (token_is_text(type, "start"))
		read_start(d, message);
	if (token_is_text(type, "start") || token_is_text(type, "end"))
		return 0;
	if (!token_is_text(type, "image"))
		return fail(err, EINVAL, "its type is not start, image or end");
	return read_image(d, out, message, err) ? -EINVAL : 1;
}

const struct stream_format format_dectris = { create, decode };
