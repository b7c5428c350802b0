"""The surrogate's part in a scheduling search: it learns, refines, and picks what to simulate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hybrid.engine.simulator import Floats
from hybrid.scheduling.observations import Observer
from hybrid.scheduling.problem import ScheduleProblem
from hybrid.scheduling.refining import Refined, anneal
from hybrid.scheduling.screening_settings import ScreeningSettings
from hybrid.search import Archive, Evaluations, Guard, Screen
from solvers import Plans, Scores, Solver
from surrogates.dataset import Dataset
import os,time
DEBUG=os.environ.get("DEBUG")

class ScheduleScreen(Screen):
    def __init__(self, problem: ScheduleProblem, observer: Observer, settings: ScreeningSettings, seed: int, device: str) -> None:
        self.problem, self.setup, self.space = problem, problem.setup, problem.space
        self.observer, self.settings, self.seed, self.device = observer, settings, seed, device
        self.rng = np.random.default_rng([seed, 2])
        self.guard = Guard()
        self.model = None
        self.data = None
        self.plans = np.empty((0, self.space.size), np.int16)
        self.scores = Scores(np.empty(0), np.empty(0))
        self.walkers = None
        self.jumped = None
        self.told = None
        self.error = np.full(len(self.setup.network.tanks), 0.02)
        self.pending = {}
        self.progress = 0.0
        self.t = dict(train=0,refine=0)

    def warm_up(self) -> Plans:
        n, space, rng = self.settings.first_simulations, self.space, self.rng
        starts = self.problem.starts()
        plans = space.sample(rng, n)
        if starts is None:
            return plans
        rows = space.rows(starts[rng.integers(len(starts), size=n)]).copy()
        other = space.rows(plans)
        share = np.linspace(0.1, 0.6, n)[:, None]
        swap = rng.random(rows.shape[:2]) < share * 0.5
        rows[swap] = other[swap]
        plans = rows.reshape(n, -1)
        moves = np.ceil(share[:, 0] * len(space.pumps) * 3)
        for m in range(int(moves.max())):
            plans[moves > m] = space.neighbours(plans[moves > m], rng)
        return plans

    def _build(self):
        import torch
        torch.set_num_threads(1)
        from hybrid.scheduling.forecaster import Forecaster
        from hybrid.scheduling.learner import model_shape
        from surrogates.period_model import PeriodModel
        from surrogates.period_training import Trainer
        self.model = PeriodModel(model_shape(self.setup, self.observer, self.settings.hidden), self.seed)
        self.trainer = Trainer(self.model)
        self.forecaster = Forecaster(self.setup, self.observer, self.model)

    def meanwhile(self) -> None:
        if self.model is None:
            return self._build()
        s = self.settings
        if self.data is None or self.jumped is None:
            return
        self._train(s.training_steps // 2, s.rate, 0)
        n = s.chains
        elites = self.plans[self.scores.order()[:8]]
        starts = self.walkers if self.walkers is not None else self.jumped[np.arange(n) % len(self.jumped)]
        starts = starts.copy()
        if self.walkers is not None:
            q = max(n // 4,1)
            starts[-q:] = self.jumped[np.arange(q) % len(self.jumped)]
            starts[-2*q:-q] = elites[self.rng.integers(len(elites), size=q)]
        steps = s.refining_steps * 2 // 3
        top = s.temperature * np.exp(self.rng.uniform(-1.5, 0.7, n))
        temps = top * np.geomspace(1, 0.08, steps)[:, None]
        r = self._refine(starts, temps, False)
        best = r.scores[steps//2:].argmin(axis=0) + steps//2
        order = r.scores[steps//2:].min(axis=0).argsort()
        self.walkers = r.plans[best, np.arange(n)][order]

    def _train(self, steps, rate, recent):
        t0=time.process_time()
        n = len(self.data)
        w = np.full(n, 0.4 / n)
        w[-4 * self.settings.batch:] += 0.25 / min(n, 4 * self.settings.batch)
        e = self.scores.order()[:32]
        w[e] += 0.15 / len(e)
        if recent: w[-recent:] += 0.2 / recent
        self.trainer.fit(self.data, self.rng, steps=steps, rate=rate, weights=w)
        self.t['train']+=time.process_time()-t0

    def _prices(self):
        m = self.model
        power = m.power_scale.numpy()
        price = np.abs(self.setup.energy.period_prices).mean(axis=0) * self.setup.horizon.period / 3600
        hour = (power * price)[self.setup.positions]
        self.unit = hour.mean()
        K = len(self.error)
        kinds = np.array(m.shape.kinds)[self.setup.positions]
        effect = (m.pumps_change.detach().numpy()[kinds] * m.change_scale.numpy())[:, :K] # share of depth
        vol = np.array([t.volume(t.max_level) - t.volume(t.min_level) for t in self.setup.network.tanks])
        moved = np.maximum(effect * vol, 0).sum(axis=1)
        self.weights = np.maximum(vol * hour.sum() / moved.sum() / self.unit, 0.3 / m.change_scale.numpy()[:K])

    def _refine(self, starts, temps, anchored) -> Refined:
        t0=time.process_time()
        s = self.settings
        n = len(starts)
        cushions = s.cushion * self.rng.uniform(0, 2, (n, 1)) * self.error
        cushions = np.repeat(cushions, s.tries, axis=0)
        nudges = None
        if anchored and s.anchor:
            near = np.array([(self.plans != p).sum(axis=1).argmin() for p in self.space.canonical(starts)])
            nudges = s.anchor*np.repeat(self.trainer.residuals(self.data[near]).swapaxes(0, 1), s.tries, axis=1)
        self.last_nudges = nudges
        def judge(plans):
            cost, short, risk = self.forecaster.judge(plans, cushions, self.weights, nudges)
            base = cost / self.unit + s.risk * risk
            return base + s.penalty * short, base + 4 * s.penalty * short
        r = anneal(self.space, starts, judge, temps, s.tries, self.rng)
        self.t['refine']+=time.process_time()-t0
        return r

    def propose(self, solver: Solver, archive: Archive, remaining: int) -> Plans | None:
        s = self.settings
        self._prices()
        asked = np.stack([solver.ask() for _ in range(s.jumps)])
        flat = asked.reshape(-1, self.space.size)
        cost, short, risk = self.forecaster.judge(flat, np.zeros((len(flat), len(self.error))), self.weights)
        score = (cost / self.unit + s.risk * risk + s.penalty * short).reshape(s.jumps, -1)
        rows = asked[score.argmin(axis=0), np.arange(asked.shape[1])]
        self.jumped = rows[score.min(axis=0).argsort()]
        if self.walkers is None:
            self.meanwhile()
        n = s.chains
        q = max(n // 4,1)
        recent = self.plans[-s.batch:][self.rng.permutation(min(s.batch,len(self.plans)))][:q//2]
        starts = np.concatenate([archive.best(q)[0], recent, self.jumped[: q//2], self.walkers])[:n]
        steps = s.refining_steps // 3
        temps = s.temperature * 0.3 * np.geomspace(1, 0.1, steps)[:, None] * np.ones(len(starts))
        r = self._refine(starts, temps, True)
        count = min(s.batch, remaining, len(rows))
        chosen, chains, seen, per = [], [], set(), np.zeros(len(starts), int)
        order = r.scores.ravel().argsort(kind='stable')
        plans = self.space.canonical(r.plans.reshape(-1, self.space.size))
        for i in order:
            c = i % len(starts)
            if per[c] >= 2: continue
            key = archive.keys(plans[i:i+1])[0]
            if key in archive or key in seen: continue
            seen.add(key); per[c] += 1; chosen.append(i); chains.append(c)
            if len(chosen) == count: break
        if not chosen: return None
        new = plans[chosen]
        nud = None if self.last_nudges is None else self.last_nudges[:, np.array(chains) * s.tries]
        op, trouble = self.forecaster.forecast(new, nud)
        self.pending = {p.tobytes(): (op.levels[i], self.setup.cost(op)[i], chains[i]) for i, p in enumerate(new)}
        self.walkers[-q - len(new[:q]):-q] = new[:q]
        if self.told is None or len(self.told) != len(rows):
            best = archive.best(len(rows))[0]
            self.told = best[np.arange(len(rows)) % len(best)]
        free = np.ones(len(rows), bool)
        for plan in new:
            i = np.where(free, (rows != plan).sum(axis=1), np.inf).argmin()
            free[i] = False
            self.told[i] = plan
        return self.told.copy()

    def learn(self, plans: Plans, evaluations: Evaluations) -> None:
        s = self.settings
        new = Dataset.join([d[0] for d in evaluations.details])
        first = self.data is None
        errs = []
        for p, st, c in zip(plans, new.states, evaluations.scores.cost):
            if p.tobytes() in self.pending:
                lv, pc, ch = self.pending[p.tobytes()]
                errs.append(self.observer.scaled(lv[-1]) - st[-1, :len(self.error)])
        if errs:
            self.error = 0.6 * self.error + 0.4 * np.quantile(np.abs(errs), 0.7, axis=0)
        self.data = new if first else Dataset.join([self.data, new])
        self.plans = np.concatenate([self.plans, self.space.canonical(plans)])
        self.scores = Scores.join([self.scores, evaluations.scores])
        self.forecaster.first = new.states[0, 0].copy()
        if first:
            self.trainer.calibrate(self.data)
            self._train(4 * s.training_steps, 2*s.rate, 0)
        else:
            self._train(s.training_steps // 2, s.rate / 2, len(new))
        if DEBUG:
            b = self.scores[self.scores.order()[0]]; e=evaluations.scores
            print(len(self.data), 'best %.2f %.3f'%(b.cost[0], b.violation[0]), 'feas', e.feasible.sum(), 'cost %.1f'%np.median(e.cost), 'viol %.3f'%np.median(e.violation), 'trouble', new.trouble.any(axis=1).sum(), 'err', self.error.round(3)[:7], '%.3f'%self.error.mean(), {k: round(v,1) for k,v in self.t.items()}, flush=True)

    def state(self): return {}
    def restore(self, state): pass
    def quality(self): return {}
