#include "tests/support/lab.h"

#include <stdlib.h>
#include <string.h>

#include "config/load.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/correct/normalize.h"
#include "pipeline/pose/moments.h"

const char plain_rig[] = "detector: {cells: 128, pitch_mm: 1.2, signal: attenuation}\n"
			 "geometry: {source_to_axis_mm: 400, source_to_detector_mm: 600}\n"
			 "motion: {views: 180, step_deg: 2}\n"
			 "reconstruct: {roi: none}\n";

struct lab *lab_open(const char *rig, const char *settings, const char *scene, double dose)
{
	struct config_source source = { .text = rig };
	struct lab *l = calloc(1, sizeof(*l));
	struct error err;

	for (char *rest = text_of("%s", settings), *one; (one = strsep(&rest, ";"));)
		if (one[strspn(one, " ")])
			source.set[source.sets++] = one;
	require(l && !config_load(&l->config, &source, &err), "%s", err.text);
	const struct recipe *r = &l->config->recipe;

	require(!choice_open(&l->processor, r, 1, l->config->backend, l->config->threads, &err) &&
			!line_init(&l->line, l->config, scene ? scene_named(scene) : NULL, 7, dose,
				   &err),
		"%s", err.text);
	line_calibrate(&l->line);
	l->volume = arena_new(&l->line.arena, float, extent_count(r->grid.size));
	l->poses = memcpy(arena_new(&l->line.arena, struct pose, r->rig->views), r->rig->poses,
			  r->rig->views * sizeof(struct pose));
	return l;
}

void lab_close(struct lab *l)
{
	processor_close(&l->processor);
	line_free(&l->line);
	config_destroy(l->config);
	free(l);
}

struct phantom *lab_phantom(struct lab *l)
{
	return &l->line.specimen.phantom;
}

float *lab_view(const struct lab *l, int view)
{
	return l->line.scan + view * rig_view_count(&l->config->rig);
}

void lab_rescan(struct lab *l)
{
	detector_scan(&l->line.detector, lab_phantom(l), l->poses, l->config->rig.views,
		      l->line.scan);
}

void lab_scan_specimen(struct lab *l, int index)
{
	scene_make(l->line.scene, &l->line.specimen, l->line.seed, index, &l->config->recipe.grid);
	lab_rescan(l);
}

void lab_scan_disc(struct lab *l, double x_mm, double y_mm, double radius_mm, double per_mm)
{
	lab_phantom(l)->shapes = lab_phantom(l)->vertices = 0;
	phantom_add_disc(lab_phantom(l), (struct point){ x_mm, y_mm }, radius_mm, per_mm);
	lab_rescan(l);
}

void lab_normalize(struct lab *l, struct scan *scan)
{
	const struct recipe *r = &l->config->recipe;

	scan_reset(scan, r->rig);
	memcpy(scan->poses, l->poses, r->rig->views * sizeof(struct pose));
	line_normalize(&l->line, scan);
}

const struct result *lab_judge(struct lab *l, struct inspection job)
{
	const struct recipe *r = &l->config->recipe;

	job.scan = job.scan ? job.scan : l->processor.scan;
	job.stop_ns = job.stop_ns ? job.stop_ns : NEVER_NS;
	if (inspector_in_slabs(l->processor.inspector[0]))
		job.whole_image = arena_new(&l->line.arena, float, extent_count(r->grid.size));
	inspector_run(l->processor.inspector[0], &job, &l->result);
	for (int k = 0; l->result.region.size.nx && k < r->grid.size.nz; k++)
		image_resample(l->volume + k * recipe_slice_count(r), &r->grid, k,
			       inspector_image(l->processor.inspector[0]));
	return &l->result;
}

const struct result *lab_inspect(struct lab *l)
{
	lab_normalize(l, l->processor.scan);
	return lab_judge(l, (struct inspection){ 0 });
}

/* Works out each pixel's place for itself, from the documented convention. */
struct spread lab_measure(const struct lab *l, double x_mm, double y_mm, double radius_mm)
{
	const struct grid *g = &l->config->recipe.grid;
	int n = g->size.nx;
	const float *slice = l->volume + (size_t)(g->size.nz / 2) * n * n;
	double sum = 0, squares = 0, count = 0;

	for (int row = 0; row < n; row++) {
		for (int column = 0; column < n; column++) {
			double value = slice[row * n + column];

			if (hypot((column - (n - 1) / 2.0) * g->pixel_mm - x_mm,
				  ((n - 1) / 2.0 - row) * g->pixel_mm - y_mm) < radius_mm)
				sum += value, squares += value * value, count++;
		}
	}
	return (struct spread){ sum / count,
				sqrt(fabs(squares / count - sum * sum / count / count)) };
}

struct image_metrics lab_metrics(const struct lab *l)
{
	const struct grid *g = &l->config->recipe.grid;
	struct stack image = { g->size.nz, g->size.ny, g->size.nx, l->volume, 0 }, truth = image;
	struct image_metrics metrics;
	struct error err;

	require(!stack_allocate(&truth, &err), "%s", err.text);
	phantom_paint(&l->line.specimen.phantom, g, truth.data);
	require(!image_metrics_measure(&metrics, &image, &truth), "out of memory");
	stack_free(&truth);
	return metrics;
}

double lab_difference(const struct lab *a, const struct lab *b)
{
	double peak = 0, worst = 0;

	for (size_t i = 0; i < extent_count(a->config->recipe.grid.size); i++) {
		peak = fmax(peak, fabsf(a->volume[i]));
		worst = fmax(worst, fabsf(a->volume[i] - b->volume[i]));
	}
	return worst / peak;
}

/* A turn of all views at once only turns the image. */
double lab_pose_error_deg(const struct lab *l)
{
	const struct rig *rig = &l->config->rig;
	struct vec3 mean = { 0 };
	struct point moved;
	double squares = 0;

	for (int k = 0; k < rig->views; k++) {
		struct vectors truth = rolling_view(
			&l->line.fate.rolling, rig,
			fate_pose(&l->line.fate, rig->poses, rig->views, k, 0, &moved));
		struct vec3 off = rotation_between(
			rotation_inverse(camera_of(&truth, &rig->geo).axes),
			rotation_inverse(
				camera_of(l->processor.scan->vectors + k, &rig->geo).axes));

		mean = vec3_step(mean, 1.0 / rig->views, off);
		squares += vec3_dot(off, off) / rig->views;
	}
	return degrees(sqrt(fmax(squares - vec3_dot(mean, mean), 0)));
}
