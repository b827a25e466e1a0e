import gc

import jax

jax.config.update("jax_enable_x64", True)
gc.set_threshold(100_000)  # as the command does, to speed up tracing
