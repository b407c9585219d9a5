"""The judge: `python -m benchmarks.trust` asks whole studies every question, and checks answers.

_inputs, _shapes, _laws  a random study's inputs, the shape of its mean, and how runs scatter
_world, _designs         those put together as a simulator with a known truth, and its runs
_brute                   true optima and Sobol indices
_product                 the product, by its public interface alone
_questions, _judge       each question's claims beside the truth, and the record of a study
_models, _unseen_models  other people's simulators
simulators, _rivals      their cached runs and scores, and the surrogates to beat
_cache, _tables          results on disk, and what is printed

Nothing here may import `campaign` before `__main__` has chosen which copy of it is judged.
"""
