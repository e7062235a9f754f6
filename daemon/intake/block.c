#include "daemon/intake/block.h"

#include "pipeline/base/hash.h"
#include "pipeline/base/numeric.h"

int block_init(struct block *b, const struct frame *f, const struct config *c, struct error *err)
{
	const struct geometry *geo = &c->rig.geo;
	int last = f->dimensions - 1, cells = f->shape[last],
	    rows = last > 0 ? f->shape[last - 1] : 1, views = last > 1 ? f->shape[0] : 1;
	int first_row = MAX(c->stream.row, 0);
	size_t row_bytes = (size_t)cells * pixel_info[f->type].bytes;

	if (last == 1 && geo->rows == 1 && c->stream.row < 0)
		views = rows, rows = 1;
	if (cells != geo->cells ||
	    (c->stream.row < 0 ? rows != geo->rows : rows < first_row + geo->rows))
		return fail(err, EINVAL,
			    "its views are %d x %d, and the detector has %d row%s of %d cells%s",
			    rows, cells, geo->rows, geo->rows == 1 ? "" : "s", geo->cells,
			    cells == geo->cells ? "; stream.row can pick some" : "");
	if ((f->angles && f->angles != views) || (f->positions && f->positions != views))
		return fail(err, EINVAL, "it has %d views, but not as many encoder readings",
			    views);
	*b = (struct block){ f, views, first_row * row_bytes, rows * row_bytes,
			     geo->rows * row_bytes };
	return 0;
}

static const void *view_bytes(const struct block *b, int k)
{
	return (const char *)b->frame->pixels + b->first + k * b->stride;
}

uint32_t block_hash(const struct block *b, int k)
{
	return hash_bytes(view_bytes(b, k), b->bytes);
}

void block_unpack(const struct block *b, int k, float *out)
{
	const struct frame *f = b->frame;
	size_t count = b->bytes / pixel_info[f->type].bytes;

	pixels_to_float(out, view_bytes(b, k), count, f->type, f->swap);
	for (size_t i = 0; f->masks && i < count; i++)
		out[i] = out[i] == block_full_scale(b) ? NAN : out[i];
}

float block_full_scale(const struct block *b)
{
	return pixel_info[b->frame->type].full_scale;
}
