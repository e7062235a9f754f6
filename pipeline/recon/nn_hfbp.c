/* NN-hFBP (Janssens et al., 2015): each hidden node is an hFBP with a learned filter, and a small
 * network joins them pixel by pixel. The nodes are channels of one backprojection. */
#include "pipeline/recon/filtered.h"
#include "pipeline/recon/nn_model.h"
#include "pipeline/recon/taps.h"

struct nn_hfbp {
	struct filtered filtered;
	struct backend *be;
	struct buffer *image;
};

static void shape_node(const void *context, int node, const float *taps, float *out, int reach)
{
	const struct nn_model *model = context;

	nn_model_shape(model->filter[node], taps, out, reach);
}

static void *create(const struct recipe *recipe, struct backend *be, struct arena *arena)
{
	struct nn_hfbp *n = arena_new(arena, struct nn_hfbp, 1);
	struct fbp_setup setup = { .window = TAPS_HILBERT,
				   .channels = recipe->model->net.nodes,
				   .shape = shape_node,
				   .context = recipe->model };

	if (!n || !filtered_init(&n->filtered, setup, recipe, be, arena))
		return NULL;
	n->be = be;
	n->image = be->ops->alloc(be, extent_count(recipe->grid.size));
	return n->image ? n : NULL;
}

static const struct buffer *run(void *self, const struct task *task)
{
	struct nn_hfbp *n = self;
	const struct buffer *nodes = filtered_run(self, task);

	if (!nodes)
		return NULL;
	n->be->ops->activate(n->be, n->image, nodes, &n->filtered.recipe->model->net,
			     extent_count(task->region.grid.size));
	return n->image;
}

const struct method method_nn_hfbp = { "nn-hfbp", true, 0, 0, create, filtered_advance, run };
