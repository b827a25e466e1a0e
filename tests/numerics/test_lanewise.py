"""The batching rule behind a caller's own `vmap`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxod
from jaxod._numerics.lanes import lasting_fence
from jaxod._numerics.lanewise import lanewise

pytestmark = pytest.mark.filterwarnings("error")
RANDOM = np.random.default_rng(0)


def length(vector, scale):
    return {"length": scale * jnp.sqrt(vector @ vector), "positive": vector > 0}


@pytest.mark.parametrize("shape", [(2, 3), (7, 90), (0, 40)])
def test_nested_vmaps_give_each_needed_item_its_own_result(shape):
    vectors, scales, needed = RANDOM.normal(size=(*shape, 3)), RANDOM.normal(size=shape[1]), RANDOM.random(shape) < 0.6
    found = jax.jit(jax.vmap(jax.vmap(lanewise(length)), (0, 0, None)))(needed, vectors, scales)
    np.testing.assert_allclose(found["length"][needed], (scales * np.linalg.norm(vectors, axis=-1))[needed])
    assert np.array_equal(found["positive"][needed], (vectors > 0)[needed])


def test_the_fence_outlasts_the_default_compiler_options():
    def kernels(fence):
        text = jax.jit(lambda x: fence(x * x + 1) * x + 2).lower(np.ones(256)).compile().as_text()
        return text.count(" fusion(")

    assert (kernels(lambda x: x), kernels(lasting_fence)) == (1, 2)


def test_the_public_batching_runs_on_arrays_and_under_transformations():
    vectors = RANDOM.normal(size=(5, 3))
    lengths, batched = np.linalg.norm(vectors, axis=1), jaxod.batched(lambda v: lanewise(length)(True, v, 2.0))
    np.testing.assert_allclose(batched(vectors)["length"], 2 * lengths)
    powers = jaxod.batched(lambda v, scale, *, power: length(v, scale)["length"] ** power)
    gradient = jax.jit(jax.grad(lambda v: powers(v, 3.0, power=2).sum()))(vectors)
    np.testing.assert_allclose(gradient, 18 * vectors)
    with pytest.raises(jaxod.InputError, match="function"):
        jaxod.batched(vectors)


def test_the_public_batching_tunes_a_loop_under_an_inner_vmap():
    """As the paper's solver has, for its several starts."""

    def halved(values):
        return jax.lax.while_loop(lambda part: part.sum() > 1, lambda part: part / 2, values)

    values = RANDOM.uniform(0, 50, (5, 3, 6))
    expected = values / 2 ** np.ceil(np.log2(values.sum(axis=2, keepdims=True)))
    np.testing.assert_array_equal(jaxod.batched(jax.vmap(halved))(values), expected)
