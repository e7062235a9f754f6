#include "tests/support/parts.h"

#include <string.h>

#include "tests/support/plant.h"

#define TURNTABLE "source_to_axis_mm: 400, source_to_detector_mm: 600}\n"

const char slice_rig[] = "detector: {cells: 208, pitch_mm: 0.6}\n"
			 "geometry: {" TURNTABLE "motion: {views: 240, step_deg: 1.5}\n"
			 "reconstruct: {threads: 1}\nverdict: {budget_ms: 20000}\n",
	   volume_rig[] = "detector: {cells: 84, rows: 80, pitch_mm: 1.2}\n"
			  "geometry: {beam: cone, " TURNTABLE "motion: {views: 90, step_deg: 4}\n"
			  "reconstruct: {threads: 1}\n";

static void must(struct outcome o)
{
	require(!o.status, "%s", o.err);
}

void parts_begin(const char *rig)
{
	file_put("rig.yaml", rig);
	casting_write("part.stl", (struct casting){ 0 });
	must(shell("tomogate teach --rigid -c rig.yaml --mesh part.stl --out part.ref"));
}

void parts_scan(const char *folder, struct casting c, int count, const char *more)
{
	static int seed;

	casting_write("made.stl", c);
	must(shell("rm -rf %s && tomogate simulate -c rig.yaml --from made.stl --attenuation 0.06 "
		   "--realistic "
		   "--posture %s --seed %d --count %d --out %s %s",
		   folder, strstr(file_get("rig.yaml"), "cone") ? "any" : "upright", ++seed, count,
		   folder, more));
}

json_t *parts_inspect(const char *folder, const char *more)
{
	static json_t *verdicts;
	struct outcome o = shell("tomogate inspect -c %s/line.yaml --set classify.kind=reference "
				 "--set classify.model=part.ref %s %s/object-*.tif",
				 folder, more, folder);

	require(*o.out, "%s", o.err);
	json_decref(verdicts);
	verdicts = json_array();
	for (const char *line = o.out; *line; line = strchr(line, '\n') + 1)
		json_array_append_new(verdicts, json_loads(line, JSON_DISABLE_EOF_CHECK, NULL));
	return verdicts;
}

json_t *parts_expect(const char *folder, const char *more, const char *reason)
{
	json_t *verdicts = parts_inspect(folder, more), *v;
	size_t i;

	json_array_foreach (verdicts, i, v)
		require(!strcmp(json_text(v, "reason"), reason) &&
				!strcmp(json_text(v, "action"),
					strcmp(reason, "ok") ? "reject" : "pass"),
			"expected %s in %s, and got %.2000s", reason, folder,
			json_dumps(v, JSON_COMPACT));
	return json_array_get(verdicts, 0);
}

json_t *parts_finding(const json_t *verdict, const char *kind)
{
	json_t *largest = NULL, *f;
	size_t i;

	json_array_foreach (json_object_get(verdict, "findings"), i, f)
		if (!strcmp(json_text(f, "kind"), kind) &&
		    json_number(f, "diameter_mm") > json_number(largest, "diameter_mm"))
			largest = f;
	require(largest, "no %s in %.2000s", kind, json_dumps(verdict, JSON_COMPACT));
	return largest;
}
