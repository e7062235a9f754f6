/* One recipe: defaults that depend on other keys, and the refusal of what cannot work. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "config/callouts.h"
#include "config/grades.h"
#include "config/loader.h"
#include "pipeline/base/hash.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/io/stack.h"
#include "pipeline/recon/fbp.h"
#include "pipeline/recon/method.h"
#include "pipeline/recon/nn_model.h"
#include "pipeline/slabs/plan.h"

enum { WHEN_AUTO, WHEN_ALWAYS, WHEN_NEVER };

/* Finding the poses doubles a fruit's time, which would make a lane with a shorter budget late. */
#define ROLLING_BUDGET_MS 200

/* Over a full turn an offset detector sees twice its long side. A grid that a size or a mask has
 * fixed keeps the detector's own width, as the files made for it do. */
static double default_width_mm(const struct recipe *r)
{
	const struct geometry *geo = &r->rig->geo;
	double own_mm = geometry_cell_mm(geo) * geo->cells;
	bool fixed = r->grid.size.nx || (r->support_file && strcmp(r->support_file, "auto") != 0 &&
					 strcmp(r->support_file, "reference") != 0);

	if (fixed || !geometry_is_offset(geo, r->rig->poses, r->rig->views))
		return own_mm;
	return 2 * poses_field_mm(geo, r->rig->poses, r->rig->views);
}

/* The grid is centred on z = 0, wherever a helix goes. */
static double default_height_mm(const struct rig *rig)
{
	double farthest_mm = 0;

	for (int k = 0; k < rig->views; k++)
		farthest_mm = fmax(farthest_mm, fabs(rig->z_mm[k]));
	return rig->geo.rows * geometry_row_mm(&rig->geo) + 2 * farthest_mm;
}

static int resolve_grid(struct loader *l)
{
	struct recipe *r = &l->config->recipe;
	struct grid *g = &r->grid;
	double cell_mm = geometry_cell_mm(&r->rig->geo), width_mm = default_width_mm(r);

	g->pixel_mm = or_else(g->pixel_mm, g->size.nx ? width_mm / g->size.nx : cell_mm);
	if (!g->size.nx)
		g->size.nx = (int)CLAMP(round(width_mm / g->pixel_mm), 4, 1e6);
	if (!g->size.nz)
		g->size.nz =
			r->rig->geo.rows > 1
				? (int)CLAMP(round(default_height_mm(r->rig) / g->pixel_mm), 1, 1e6)
				: 1;
	g->size.ny = g->size.nx;
	if (g->size.nz > 1 && r->rig->geo.rows == 1)
		return refuse(l, "reconstruct.slices", "a detector of one row gives one slice");
	int held = slab_plan_of(r).count ? slab_plan_of(r).slices : g->size.nz;

	if ((double)recipe_slice_count(r) * held > (double)MAX_STACK_SAMPLES)
		return refuse(l, "reconstruct.size",
			      "%d x %d x %d voxels are past the limit of %zu", g->size.nx,
			      g->size.ny, held, MAX_STACK_SAMPLES);
	if (r->rig->geo.beam != BEAM_PARALLEL &&
	    g->size.nx * g->pixel_mm / 2 >= r->rig->geo.source_to_axis_mm)
		return refuse(l, "reconstruct.size",
			      "the grid is %g mm wide, so the source, %g mm from the axis, would "
			      "be inside it",
			      g->size.nx * g->pixel_mm, r->rig->geo.source_to_axis_mm);
	return 0;
}

static int resolve_method(struct loader *l)
{
	struct config *c = l->config;
	struct recipe *r = &c->recipe;
	double arc_deg = poses_arc_deg(&r->rig->geo, r->rig->poses, r->rig->views);

	if (r->min_per_mm >= r->max_per_mm)
		return refuse(l, "reconstruct.min_per_mm",
			      "it must be below reconstruct.max_per_mm");
	for (int i = 0; i < r->levels.count; i++)
		if (i >= MAX_LEVELS - 1 || (i ? r->levels.at[i] <= r->levels.at[i - 1]
					      : r->levels.count == 1 && r->levels.at[0] == 0))
			return refuse(l, "reconstruct.levels",
				      "it takes up to %d rising attenuations, not all 0",
				      MAX_LEVELS - 1);
	bool grown = !strcmp(classifier_name(r->classifier), "fruit") ||
		     !strcmp(classifier_name(r->classifier), "taught");

	r->hull = r->grid.size.nz > 1 && r->grid.size.nz < UINT16_MAX &&
		  method_at(r->method) != &method_dart &&
		  (r->hull_choice == WHEN_AUTO ? grown : r->hull_choice == WHEN_ALWAYS);
	bool can_roll = c->rig.geo.beam == BEAM_CONE && r->grid.size.nz > 1 && !c->rig.general &&
			c->rig.correct.motion && poses_on_belt(c->rig.poses, c->rig.views);

	r->rolls = can_roll &&
		   (r->rolling_choice == WHEN_AUTO ? grown && !method_at(r->method)->filters &&
							     c->budget_ms >= ROLLING_BUDGET_MS
						   : r->rolling_choice == WHEN_ALWAYS);
	r->lies_free = r->rolling_choice != WHEN_NEVER &&
		       !strcmp(classifier_name(r->classifier), "fruit") &&
		       poses_on_belt(c->rig.poses, c->rig.views);
	if (r->rolling_choice == WHEN_ALWAYS && !can_roll)
		return refuse(l, "reconstruct.rolling",
			      "it takes a volume, a cone beam, a belt and corrections.motion");
	if (method_check(r, l->err))
		return loader_blame(l, "reconstruct.method");
	if (arc_deg == 0)
		error_format(&c->warning,
			     "motion does not move, so every frame must carry its angle");
	else if (method_at(r->method)->filters && arc_deg < HALF_TURN_DEG)
		error_format(&c->warning,
			     "the views span %.0f degrees, which distorts filtered backprojection; "
			     "sirt, sart or dart will do better",
			     arc_deg);
	return 0;
}

/* The key of a rule that limits a size which this recipe's findings never have; or NULL. An
 * external classifier may state any. */
static const char *unmeasured_limit(const struct recipe *r, const struct rule *rule)
{
	const struct classifier *c = classifier_at(r->classifier);
	bool has_body = c->measures;

	if (!strcmp(c->name, "external"))
		return NULL;
	if (isfinite(rule->max_volume_mm3) && (!has_body || r->grid.size.nz == 1))
		return "max_volume_mm3";
	if (isfinite(rule->max_part_percent) && !has_body)
		return "max_part_percent";
	return isfinite(rule->max_percent) && !has_body ? "max_percent" : NULL;
}

static void warn_of_unmeasured_limits(struct config *config)
{
	const struct recipe *r = &config->recipe;
	const struct classifier *c = classifier_at(r->classifier);

	for (int i = 0; i < MAX_KINDS && c->kinds[i].name; i++) {
		const char *kind = c->kinds[i].name,
			   *key = unmeasured_limit(r, &r->rules[classifier_kind_index(kind)]);

		if (key)
			error_format(&config->warning,
				     "classify.rules.%s.%s limits what classify.kind %s does not "
				     "measure in a %s, so any %s rejects; use max_area_mm2",
				     kind, key, c->name, r->grid.size.nz > 1 ? "volume" : "slice",
				     kind);
	}
}

/* Two classifiers that share a kind may differ in that. */
static bool is_tolerated(const struct recipe *r, const struct finding_kind *kind)
{
	const struct classifier *c = classifier_at(r->classifier);

	for (int i = 0; i < MAX_KINDS && c->kinds[i].name; i++)
		if (!strcmp(c->kinds[i].name, kind->name))
			return c->kinds[i].tolerated;
	return kind->tolerated;
}

static int resolve_rules(struct loader *l)
{
	struct recipe *r = &l->config->recipe;
	const struct finding_kind *kind;
	const struct classifier *c;
	char key[128];

	for (int i = 0; (c = classifier_at(i)); i++) {
		const char *wrong = c->check ? c->check(r->settings[i], l->err) : NULL;

		if (wrong) {
			snprintf(key, sizeof(key), "classify.%s.%s", c->name, wrong);
			return loader_blame(l, key);
		}
	}
	for (int i = 0; (kind = classifier_kind_at(i)); i++) {
		struct rule *rule = &r->rules[i];
		bool tolerated = is_tolerated(r, kind) || rule->min_count > 0 ||
				 isfinite(rule->max_area_mm2) || isfinite(rule->max_percent) ||
				 isfinite(rule->max_volume_mm3) || isfinite(rule->max_part_percent);

		rule->any_by_default = tolerated && isnan(rule->max_count);
		rule->max_count = or_else(rule->max_count, tolerated ? INFINITY : 0);
	}
	warn_of_unmeasured_limits(l->config);
	if (callouts_check(r, &r->zones, l->err))
		return loader_blame(l, "classify.zones");
	if (callouts_check(r, &r->gauges, l->err))
		return loader_blame(l, "classify.gauges");
	return grades_check(r, l->err) ? loader_blame(l, "grades") : 0;
}

static void print_fingerprint(FILE *out, const char *key, const char *file, const void *content,
			      size_t size)
{
	if (file && content)
		fprintf(out, "# %s held %08" PRIx32 "\n", key, hash_bytes(content, size));
}

/* A file that is replaced under its old name makes another configuration too. The lane's name does
 * not. */
static int describe(struct loader *l)
{
	struct config *c = l->config, unnamed = *c;
	struct recipe *r = &c->recipe;
	size_t size, field_bytes = rig_view_count(&c->rig) * sizeof(float);
	char *text = NULL;
	FILE *out = open_memstream(&text, &size);

	if (!out)
		return fail(l->err, ENOMEM, "out of memory");
	unnamed.line = NULL;
	keys_print_inspection(&unnamed, out);
	print_fingerprint(out, "detector.dark", c->dark, c->rig.reference[REFERENCE_DARK].mean,
			  field_bytes);
	print_fingerprint(out, "detector.flat", c->flat, c->rig.reference[REFERENCE_FLAT].mean,
			  field_bytes);
	print_fingerprint(out, "motion.angles", c->angles, c->rig.poses,
			  c->rig.views * sizeof(struct pose));
	print_fingerprint(out, "motion.vectors", c->vectors, c->rig.vectors,
			  c->rig.views * sizeof(struct vectors));
	print_fingerprint(out, "reconstruct.support", r->support_file, r->support,
			  recipe_slice_count(r));
	if (r->product.data)
		fprintf(out, "# classify.model held %08" PRIx32 "\n", r->product.hash);
	print_fingerprint(out, "belt.empty", c->empty_file, c->rig.empty,
			  field_bytes * c->rig.views);
	print_fingerprint(out, "reconstruct.model", r->model_file, r->model, sizeof(*r->model));
	r->text = fclose(out) ? NULL : arena_strdup(&c->arena, text);
	free(text);
	if (!r->text)
		return fail(l->err, ENOMEM, "out of memory");
	snprintf(r->hash, sizeof(r->hash), "%0*" PRIx64, RECIPE_HASH_CHARS,
		 hash_text(r->text) >> (64 - 4 * RECIPE_HASH_CHARS));
	return 0;
}

int loader_resolve_recipe(struct loader *l)
{
	static int (*const steps[])(struct loader *) = { resolve_grid, resolve_method,
							 resolve_rules, loader_open_recipe_files,
							 describe };
	int status = 0;

	l->config->recipe.rig = &l->config->rig;
	for (int i = 0; !status && i < COUNT_OF(steps); i++)
		status = steps[i](l);
	return status;
}
