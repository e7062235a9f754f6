/* array-1.0 and its relatives: a JSON header, then the pixels. */
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "daemon/wire/loose_json.h"
#include "daemon/wire/request.h"

#define MAX_READING 1e12
#define GIGAFROST_KIND "image_attributes.scan_index"

struct decoder {
	const struct stream_settings *settings;
	char *rewritten; /* a header that was not JSON */
	double angle_deg[MAX_BLOCK_VIEWS], position_mm[MAX_BLOCK_VIEWS], z_mm[MAX_BLOCK_VIEWS];
	double vectors[2 * MAX_BLOCK_VIEWS];
};

static void *create(const struct stream_settings *settings, struct arena *arena)
{
	struct decoder *d = arena_new(arena, struct decoder, 1);

	char *rewritten =
		arena_new(arena, char, LOOSE_JSON_GROWTH *((size_t)settings->header_bytes + 1));

	if (arena->failed)
		return NULL;
	d->settings = settings;
	d->rewritten = rewritten;
	return d;
}

static bool is_count(const json_t *value, double max)
{
	double x = json_number_value(value);

	return json_is_number(value) && x >= 0 && x <= max && x == floor(x);
}

/* A string or a whole number as text. False if it is neither, or does not fit. */
static bool as_text(char *out, size_t size, const json_t *value)
{
	if (json_is_integer(value))
		return snprintf(out, size, "%lld", json_integer_value(value)) > 0;
	if (is_count(value, 1e15))
		return snprintf(out, size, "%.0f", json_number_value(value)) > 0;
	return json_is_string(value) && json_string_length(value) &&
	       snprintf(out, size, "%s", json_string_value(value)) < (int)size;
}

static int read_layout(struct frame *f, const json_t *header, struct error *err)
{
	const json_t *htype = request_find(header, "htype"), *shape = request_find(header, "shape");
	const char *name =
		json_string_value(json_is_array(htype) ? json_array_get(htype, 0) : htype);
	const char *type = json_string_value(request_find(header, "type")),
		   *encoding = json_string_value(request_find(header, "encoding"));
	const char *order = json_string_value(request_find(
		header, request_find(header, "endianness") ? "endianness" : "endianess"));
	bool reversed = name && !strcmp(name, "chunk-1.0");

	if (htype && !reversed && (!name || strcmp(name, "array-1.0") != 0))
		return fail(err, EINVAL, "its htype is not array-1.0 or chunk-1.0");
	if (encoding && *encoding && strcmp(encoding, "none") != 0 && strcmp(encoding, "raw") != 0)
		return fail(err, EINVAL, "its pixels are compressed as '%.20s'; send them plain",
			    encoding);
	if (!type || (f->type = pixel_type_named(type)) < 0)
		return fail(err, EINVAL,
			    "its type '%.20s' is not one of uint8 to uint64, int8 to int64, "
			    "float16 to float64",
			    type ? type : "");
	if (order && strcmp(order, "big") != 0 && strcmp(order, "little") != 0)
		return fail(err, EINVAL, "its endianness is neither big nor little");
	f->swap = (order && *order == 'b') != (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
	if (json_array_size(shape) < 1 || json_array_size(shape) > 3)
		return fail(err, EINVAL, "its shape is not a list of one to three sizes");
	f->dimensions = (int)json_array_size(shape);
	for (int i = 0; i < f->dimensions; i++) {
		const json_t *size = json_array_get(shape, reversed ? f->dimensions - 1 - i : i);

		if (!is_count(size, INT_MAX) || json_number_value(size) < 1)
			return fail(err, EINVAL, "its shape holds something other than a size");
		f->shape[i] = (int)json_number_value(size);
	}
	return 0;
}

static int read_kind(const struct stream_settings *s, const json_t *header, struct error *err)
{
	const json_t *kind = request_find(header, s->kind);
	char word[64] = "";

	/* GigaFRoST's numbers for dark, flat and projection are those of enum frame_kind. */
	if (!kind)
		kind = request_find(header, GIGAFROST_KIND);
	if (!kind)
		return FRAME_PROJECTION;
	as_text(word, sizeof(word), kind);
	for (int i = 0; i < s->kinds.count; i++)
		if (!strcmp(word, s->kinds.at[i]))
			return i;
	for (int i = 0; i < FRAME_KINDS; i++)
		if (!strcmp(word, frame_kind_names[i]))
			return i;
	if (!s->kinds.count && kind == request_find(header, GIGAFROST_KIND) &&
	    is_count(kind, FRAME_PROJECTION))
		return (int)json_number_value(kind);
	return fail(err, EINVAL,
		    "its kind '%s' is not projection, dark, flat or support, nor in stream.kinds",
		    word);
}

/* How many, or -EINVAL. */
static int read_readings(double *out, const json_t *value, const char *path, struct error *err)
{
	size_t count = json_is_array(value) ? json_array_size(value) : value != NULL;

	for (size_t i = 0; i < count; i++) {
		const json_t *one = json_is_array(value) ? json_array_get(value, i) : value;

		if (i == MAX_BLOCK_VIEWS || !json_is_number(one) ||
		    fabs(json_number_value(one)) > MAX_READING)
			return fail(err, EINVAL,
				    "its %s is not a number below %g, or a list of them", path,
				    MAX_READING);
		out[i] = json_number_value(one);
	}
	return (int)count;
}

/* A list of numbers, or a list of such lists. How many numbers, or -EINVAL. */
static int read_vectors(double *out, const json_t *header, const char *path, struct error *err)
{
	const json_t *value = request_find(header, path);
	size_t views = json_is_array(json_array_get(value, 0)) ? json_array_size(value) : 0;
	int count = 0;

	if (!views)
		return read_readings(out, value, path, err);
	for (size_t k = 0; k < views; k++) {
		int more =
			count > MAX_BLOCK_VIEWS
				? fail(err, EINVAL, "its %s holds over %d numbers", path,
				       MAX_BLOCK_VIEWS)
				: read_readings(out + count, json_array_get(value, k), path, err);

		if (more < 0)
			return more;
		count += more;
	}
	return count;
}

static int read_label(char *out, const json_t *header, const char *path, struct error *err)
{
	const json_t *value = request_find(header, path);

	if (!value || (json_is_string(value) && !json_string_length(value)) ||
	    as_text(out, MAX_ID_BYTES + 1, value))
		return 0;
	return fail(err, EINVAL, "its %s is not an integer, or a string of up to %d bytes", path,
		    MAX_ID_BYTES);
}

static int read_header(struct decoder *d, struct frame *f, const json_t *header, struct error *err)
{
	const struct stream_settings *s = d->settings;
	const json_t *object = request_find(header, s->object),
		     *view = request_find(header, s->view),
		     *counter = request_find(header, "frame");

	*f = (struct frame){ .angle_deg = d->angle_deg,
			     .position_mm = d->position_mm,
			     .z_mm = d->z_mm,
			     .vectors = d->vectors,
			     .counts_from_zero = request_find(header, GIGAFROST_KIND),
			     .counter = is_count(counter, 1e18)
						? (int64_t)json_number_value(counter)
						: -1 };
	if (read_label(f->labels.recipe, header, s->recipe, err) ||
	    read_label(f->labels.lot, header, s->lot, err) || read_layout(f, header, err) ||
	    (f->kind = read_kind(s, header, err)) < 0 ||
	    (f->angles = read_readings(d->angle_deg, request_find(header, s->angle), s->angle,
				       err)) < 0 ||
	    (f->positions = read_readings(d->position_mm, request_find(header, s->position),
					  s->position, err)) < 0 ||
	    (f->heights = read_readings(d->z_mm, request_find(header, s->z), s->z, err)) < 0 ||
	    (f->vector_numbers = read_vectors(d->vectors, header, s->vectors, err)) < 0)
		return -EINVAL;
	if (object && !as_text(f->object, sizeof(f->object), object))
		return fail(err, EINVAL, "its %s is not an integer, or a string of 1 to %d bytes",
			    s->object, MAX_ID_BYTES);
	if (view && !is_count(view, INT_MAX))
		return fail(err, EINVAL, "its %s is not a whole number from 0", s->view);
	f->view = view ? (int64_t)json_number_value(view) : -1;
	return 0;
}

/* The error is that of the header as it came. */
static json_t *parse_header(struct decoder *d, struct part text, struct error *err)
{
	json_t *header = request_parse_object(text, d->settings->header_bytes, err);
	struct error unused;

	if (text.size > (size_t)d->settings->header_bytes)
		return header;
	text.size -= text.size && !((const char *)text.data)[text.size - 1];
	for (int verbatim = 0; !header && verbatim < 2; verbatim++)
		header = request_parse_object(
			(struct part){ d->rewritten,
				       loose_json_rewrite(d->rewritten, text, verbatim) },
			SIZE_MAX, &unused);
	return header;
}

static int decode(void *self, const struct part *parts, int count, struct frame *out,
		  struct error *err)
{
	struct decoder *d = self;

	if (count != 2)
		return fail(err, EINVAL, "it has %d part%s, and needs a header and the pixels",
			    count, count == 1 ? "" : "s");
	json_t *header = parse_header(d, parts[0], err);

	if (!header) {
		error_prefix(err, "its header");
		return -EINVAL;
	}
	int status = read_header(d, out, header, err);

	json_decref(header);
	out->pixels = parts[1].data;
	return status || frame_check_size(out, parts[1].size, err) ? -EINVAL : 1;
}

const struct stream_format format_array = { create, decode };
