#include "pipeline/classify/reference/model.h"

#include <stdlib.h>

#include "pipeline/base/hash.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/model_file.h"
#include "pipeline/io/stack.h"

static const struct model_format format = { "tomogate-reference", 1, "teach --rigid" };

/* A surface falls by this share of the level over two voxels. A full edge falls by about 0.7; and
 * so does a wall of one voxel by 0.3. */
#define LEAST_FALL_SHARE 0.25f
/* Material has this share of the highest level of its kind that is common. */
#define MATERIAL_SHARE 0.8f
/* Fewer points than this hold no posture. */
enum { MIN_POINTS = 12 };
/* Voxel sizes are the same within this share: a tenth of a voxel over a thousand. */
#define PIXEL_TOLERANCE 1e-4

struct grid model_grid(struct vec3 least_mm, struct vec3 most_mm, const struct grid *scans)
{
	const struct vec3 size = vec3_scaled(vec3_minus(most_mm, least_mm), 1 / scans->pixel_mm),
			  middle = vec3_scaled(vec3_step(least_mm, 1, most_mm), 0.5);
	const int more = 2 * REFERENCE_MARGIN + 1;

	return (struct grid){ { (int)size.x + more, (int)size.y + more,
				scans->size.nz > 1 ? (int)size.z + more : 1 },
			      scans->pixel_mm,
			      middle.x,
			      middle.y,
			      middle.z,
			      0 };
}

static size_t cell_count(const struct grid *grid)
{
	return extent_count(grid_coarser(grid, SURFACE_CELL).size);
}

int model_allocate(struct model *m, const struct grid *grid, struct arena *arena, struct error *err)
{
	const size_t count = extent_count(grid->size);

	*m = (struct model){ .mean = { *grid, arena_new(arena, float, count) },
			     .usual = { arena_new(arena, float, count),
					arena_new(arena, float, count),
					arena_new(arena, float, cell_count(grid)) } };
	return arena->failed ? fail(err, ENOMEM, "out of memory") : 0;
}

static void sample_material(struct model *m, struct arena *arena)
{
	const size_t count = extent_count(m->mean.grid.size);
	const float *mean = m->mean.pixels;
	float peak = 0;
	size_t within = 0, seen = 0;

	for (size_t i = 0; i < count; i++)
		peak = MAX(peak, mean[i]);

	const float least = MATERIAL_SHARE * MIN(peak, m->level);

	for (size_t i = 0; i < count; i++)
		within += mean[i] > least;
	m->material = cloud_create(MATERIAL_SAMPLES, arena);
	for (size_t i = 0; !arena->failed && i < count; i++)
		if (mean[i] > least && seen++ % (within / MATERIAL_SAMPLES + 1) == 0)
			cloud_add(&m->material, voxel_of_index(m->mean.grid.size, i));
}

int model_prepare(struct model *m, struct arena *arena, struct error *err)
{
	surface_extract(&m->surface, &m->mean, LEAST_FALL_SHARE * m->level, arena);
	sample_material(m, arena);
	if (!arena->failed && m->surface.count >= MIN_POINTS &&
	    pattern_init(&m->pattern, &m->mean, &m->surface, m->level, arena))
		return 0;
	return arena->failed
		       ? fail(err, ENOMEM, "out of memory")
		       : fail(err, EINVAL, "the part is too small or too thin for voxels of %g mm",
			      m->mean.grid.pixel_mm);
}

/* In the file each map is signed 16-bit numbers, low byte first, times its own unit. */
struct map {
	float *values;
	size_t count;
};
enum { MAPS = 4 };

/* Returns their bytes. */
static size_t list_maps(struct map maps[MAPS], const struct model *m, const struct grid *grid)
{
	const size_t count = extent_count(grid->size), varied = m->scans ? count : 0;

	maps[0] = (struct map){ m->mean.pixels, count };
	maps[1] = (struct map){ m->usual.spread, varied };
	maps[2] = (struct map){ m->usual.grain, varied };
	maps[3] = (struct map){ m->usual.scatter, m->scans ? cell_count(grid) : 0 };
	return 2 * (count + 2 * varied + maps[3].count);
}

/* Returns the unit. */
static float pack(uint8_t **at, struct map map)
{
	float most = 0;

	for (size_t i = 0; i < map.count; i++)
		most = MAX(most, fabsf(map.values[i]));

	const float unit = most > 0 ? most / INT16_MAX : 1;

	for (size_t i = 0; i < map.count; i++) {
		uint16_t word = (uint16_t)lrintf(map.values[i] / unit);

		*(*at)++ = (uint8_t)word;
		*(*at)++ = (uint8_t)(word >> 8);
	}
	return unit;
}

int reference_model_save(const struct model *m, const struct recipe *recipe, const char *path,
			 struct error *err)
{
	const struct grid *g = &m->mean.grid;
	struct map maps[MAPS];
	struct model_data data = { .size = list_maps(maps, m, g) };
	uint8_t *at = data.bytes = malloc(data.size);
	float units[MAPS];

	if (!at)
		return fail(err, ENOMEM, "out of memory");
	for (int n = 0; n < MAPS; n++)
		units[n] = pack(&at, maps[n]);

	json_t *body = model_file_begin(format, recipe);

	json_object_update_new(body, json_pack("{s[iii] sf s[fff] sf si so}", "size", g->size.nx,
					       g->size.ny, g->size.nz, "pixel_mm", g->pixel_mm,
					       "middle_mm", g->x_mm, g->y_mm, g->z_mm,
					       "level_per_mm", (double)m->level, "scans", m->scans,
					       "units", floats_to_json(units, MAPS)));

	int status = model_file_save_with(body, data, path, err);

	free(data.bytes);
	return status;
}

static bool is_sane(const struct grid *g)
{
	const int least = 2 * REFERENCE_MARGIN;

	return g->size.nx > least && g->size.ny > least &&
	       (g->size.nz == 1 || g->size.nz > least) && g->pixel_mm > 0 &&
	       (double)g->size.nx * g->size.ny * g->size.nz <= (double)MAX_STACK_SAMPLES;
}

static int check_grid(const struct grid *own, const struct grid *scans, struct error *err)
{
	if ((own->size.nz > 1) != (scans->size.nz > 1))
		return fail(err, EINVAL, "it is of a %s, and the recipe reconstructs a %s",
			    own->size.nz > 1 ? "volume" : "slice",
			    own->size.nz > 1 ? "slice" : "volume");
	if (fabs(own->pixel_mm / scans->pixel_mm - 1) > PIXEL_TOLERANCE)
		return fail(err, EINVAL,
			    "it was taught for another grid: reconstruct.pixel_mm is %g in the "
			    "model and %g in the configuration",
			    own->pixel_mm, scans->pixel_mm);
	return 0;
}

static int unpack(struct model *m, json_t *body, struct model_data data, const struct grid *scans,
		  struct arena *arena, struct error *err)
{
	struct grid g = { 0 };
	struct model head = { 0 };
	struct map maps[MAPS];
	float units[MAPS];
	double level = 0;
	const uint8_t *at = data.bytes;

	if (json_unpack(body, "{s[iii] sF s[FFF] sF si}", "size", &g.size.nx, &g.size.ny,
			&g.size.nz, "pixel_mm", &g.pixel_mm, "middle_mm", &g.x_mm, &g.y_mm, &g.z_mm,
			"level_per_mm", &level, "scans", &head.scans) ||
	    !floats_from_json(units, MAPS, json_object_get(body, "units")) || !is_sane(&g) ||
	    !(level > 0) || list_maps(maps, &head, &g) != data.size)
		return fail(err, EINVAL, "it is damaged: its sizes do not agree");
	if (check_grid(&g, scans, err) || model_allocate(m, &g, arena, err))
		return -EINVAL;
	m->level = (float)level, m->scans = head.scans;
	list_maps(maps, m, &g);
	for (int n = 0; n < MAPS; n++)
		for (size_t i = 0; i < maps[n].count; i++, at += 2)
			maps[n].values[i] = units[n] * (float)(int16_t)(at[0] | at[1] << 8);
	return model_prepare(m, arena, err);
}

int reference_model_load(struct model *m, uint32_t *hash, const struct recipe *recipe,
			 const char *path, struct arena *arena, struct error *err)
{
	struct model_data data;
	json_t *body;
	int status = model_file_load_with(&body, &data, format, path, err);

	if (!status && (status = unpack(m, body, data, &recipe->grid, arena, err)))
		error_prefix(err, "%s", path);
	if (!status) {
		const struct grid *g = &m->mean.grid;
		const double rest[] = { hash_bytes(data.bytes, data.size), m->level, g->x_mm,
					g->y_mm, g->z_mm };

		*hash = hash_bytes(rest, sizeof(rest));
	}
	json_decref(body);
	free(data.bytes);
	return status;
}
