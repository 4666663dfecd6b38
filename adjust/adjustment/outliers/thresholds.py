"""Define every tuning value of the outlier tests and of the search for causes, with its unit and its reason."""

from dataclasses import dataclass

from adjust.adjustment.network.initial_values.thresholds import GROSS_RESIDUAL


@dataclass(frozen=True)
class Thresholds:
    """Each comment gives the unit in brackets, and then the reason for the value.

    A score is vᵀPv over the variance factor, plus penalties. A relative misclosure is a misclosure over the length of
    its line, or in radians.
    """

    # Flagging an observation

    # [probability] The level of the test that any blunder must fail against its stated sigma.
    ordinary_significance: float = 0.05
    # [probability] The level of the tests that sigmas are too large or too small, which change the limit.
    sigma_test_significance: float = 0.001
    # [degrees of freedom] With less, one blunder spreads over all the residuals and looks like a wrong sigma.
    min_sigma_factor_redundancy: float = 10.0
    # [true over stated sigma] Stated sigmas are rarely more accurate than this.
    min_sigma_factor: float = 1.1
    # [true over stated sigma] No instrument is so much worse than stated, though a mean with no centring can be.
    max_sigma_factor: float = 10.0
    # [robust sigmas] A larger test value is excluded from the estimate of a sigma factor.
    max_inlier_w: float = 5.0
    # [sigmas] Between two pointings of one reading; generous, for collimation and underestimated sigmas.
    repeat_agreement: float = 15.0

    # Data snooping and robust estimation

    # [sigmas] Beyond this, the influence of a residual under Huber's loss stops growing.
    huber_limit: float = 1.5
    # [sigmas] Beyond this, a residual has no influence under Tukey's biweight.
    tukey_limit: float = 6.0
    # [passes] Each pass after the first starts by relocating the stations at which outliers cluster.
    robust_pass_count: int = 4
    # [iterations] Huber's loss may start far from the solution.
    huber_iteration_count: int = 25
    # [iterations] Tukey's biweight starts near the solution.
    tukey_iteration_count: int = 5
    # [sigmas] Reweighting has converged once the misclosures change by less.
    reweighting_tolerance: float = 0.2
    # [sigmas] A smaller misclosure belongs to an unchecked observation, and says nothing about the noise.
    min_checked_misclosure: float = 1e-3
    # [factor on a sigma] Removes the influence of a suspect, but keeps the equations solvable.
    min_inflation: float = 1000.0
    # [factor per sigma of misclosure] Even a gross error then acts like one of a thirtieth of a sigma.
    inflation_per_sigma: float = 30.0
    # [redundancy] A down-weighted observation with less is still needed to determine the network.
    min_rejectable_redundancy: float = 0.9
    # [ratio of test values] A suspect within this factor of the worst may be rejected in the same round.
    same_round_ratio: float = 3.0
    # [relative misclosure] Several outliers this large at one station suggest that the station is misplaced.
    misplaced_station_misclosure: float = GROSS_RESIDUAL / 50
    # [observations] At a station with more, the observations hardly affect each other.
    hub_size: int = 200
    # [observations] In a larger network, one rejection per round is too slow, so each local maximum is rejected.
    max_sequential_size: int = 3000
    # [rounds] Bounds the time; each round rejects or restores at least one observation.
    max_rejection_rounds: int = 200

    # Penalties of a hypothesis. For one wrong reading they add up to about the square of the limit of w.

    # [score] For each independent mistake: a line, a whole set-up, or a shared error.
    cause_penalty: float = 8.0
    # [score] For each reading that is rejected or lost with its station, and each size that is fitted.
    parameter_penalty: float = 6.0
    # [score] For each further pointing of a rejected reading: a little over its expected part of vᵀPv.
    repeat_penalty: float = 1.5
    # [score] For a mistake that was made at several stations: enough to break a tie, and no more.
    repeated_mistake_penalty: float = 2.0
    # [score] For each fitted size in the linear mode, in which closer hypotheses cannot be told apart.
    linear_parameter_penalty: float = 4.0
    # [score] As `repeated_mistake_penalty`, in the linear mode.
    linear_repeated_mistake_penalty: float = 1.0
    # [fraction of the penalty] For a fitted size that the field book corroborates, and which is thus not free.
    corroborated_penalty_fraction: float = 0.5

    # Comparing hypotheses

    # [score] The true hypothesis trails a false one by more in about 1 case of 400.
    score_tie_tolerance: float = 8.0
    # [score] A later hypothesis must be better by this, so that rounding never chooses between equals.
    min_score_gain: float = 1.0
    # [variance factor] A larger one is caused by blunders, and not by underestimated sigmas.
    max_variance_factor: float = 25.0
    # [variance factor] Up to this an adjustment fits; a larger one is caused by a further error.
    max_fit_variance_factor: float = 9.0
    # [sigmas] A smaller displacement of a station is within the precision that is claimed.
    significant_displacement: float = 3.0
    # [metres] A smaller displacement matters in no survey, however precise.
    min_displacement: float = 0.001
    # [relative misclosure] A larger residual invalidates the linear estimate of a blunder.
    max_linear_misclosure: float = 1e-3
    # [sigmas] A gross residual also exceeds this; on a very short line, an ordinary one is relatively large.
    min_gross_residual: float = 10.0

    # The linear mode

    # [fraction of an error] If less of it reaches the residuals, its size cannot be estimated.
    min_visible_fraction: float = 1e-4
    # [ratio of eigenvalues] A combination of sizes that is determined more weakly is left at zero.
    min_eigenvalue_ratio: float = 1e-6
    # [score] What a shared error must explain, as one observation's error of 4 sigmas does.
    min_vtpv_reduction: float = 16.0
    # [fraction of vᵀPv above its expectation] An error that explains less is not the only one.
    min_explained_fraction: float = 0.7
    # [correlation of two tests] From this on, an error in one observation can pass for one in the other.
    inseparable_correlation: float = 0.7
    # [readings] The worst, whose set-ups and targets are tried; a shared error is among them.
    linear_suspect_count: int = 4
    # [observations] Each is tried as the only error; this bounds the number of solves.
    max_single_error_count: int = 30

    # The full mode. Work is counted and never timed, so every machine gives the same result.

    # [adjustments] Keeps the search of a small job to a few seconds.
    max_trial_count: int = 150
    # [trials × observations] Keeps the search of a larger job to about the same time.
    max_trial_work: int = 60_000
    # [evaluations of a station's position] Take as long as one small adjustment.
    evaluations_per_trial: int = 400
    # [iterations] Take as long as one small adjustment.
    iterations_per_trial: int = 15
    # [steps] Of estimating and correcting: a height error of some metres is not linear in the slope distance.
    correction_step_count: int = 2
    # [fraction of vᵀPv] The allowance for a predicted vᵀPv; with no gross residual, its error is far smaller.
    pruning_margin: float = 0.05
    # [redundancy] Rejecting observations with less may move stations too far for a first-order prediction.
    min_pruning_redundancy: float = 0.01

    # The search

    # [w] Alternatives to a smaller error cannot move a station by much more than its own sigmas.
    serious_w: float = 5.0
    # [squared correlation of two tests] From this on, an observation in use is a partner of a rejected one.
    min_partner_fraction: float = 0.3
    # [pointings] So many that agree outvote one that differs, whatever the rest of the network shows.
    repeat_majority: int = 2
    # [fraction of w²] By which the first-order prediction of an exchange's vᵀPv may be wrong.
    linearization_error: float = 0.02
    # [lines] More than these, rejected together, are not the result of one blunder.
    max_single_cause_lines: int = 8
    # [fraction of a measure's redundancy] A wrong shape fits only by removing this much.
    wrong_shape_lost_fraction: float = 0.95
    # [rounds] Each tries the alternatives to a new best hypothesis; more hardly ever change it.
    max_search_rounds: int = 3
    # [observations] The worst, whose set-ups and targets are tried; this bounds the number of trials.
    search_suspect_count: int = 6
    # [fraction of vᵀPv above its expectation] A shared error that explains less is not worth a trial.
    min_trial_explained_fraction: float = 0.5
    # [degrees of freedom] So many readings do not confirm a new name by chance.
    name_confirmation_dof: int = 2

    # Heights, centring, control and instruments

    # [metres] A smaller error in the height of a tripod or a pole is ordinary.
    min_height_error: float = 0.005
    # [metres] A height that was omitted, or written in the wrong unit, is wrong by less.
    max_height_error: float = 20.0
    # [metres] Between a corrected height and a booked one, for them to be the same setting of the pole.
    same_height_tolerance: float = 0.01
    # [set-ups] One wrong instrument height is far likelier than a wrong target height at each of so many.
    implausible_mistake_count: int = 3
    # [metres] Further off, the instrument stood on another mark.
    max_centring_error: float = 0.5
    # [stations] The most strained control stations that are tried; this bounds the number of solves.
    max_control_count: int = 12
    # [instruments or groups] Whose constants are tried; this bounds the number of solves.
    max_instrument_count: int = 8

    # Transcription errors and names

    # [rows] With more failing rows, the cause is hardly in the transcription.
    max_transcription_rows: int = 20
    # [sigmas] Within which a corrected reading must fit.
    transcription_tolerance: float = 4.0
    # [multiples of that tolerance] A smaller error is matched by some pair of late digits by chance.
    min_transposition_error: float = 8.0
    # [radians] By which collimation may make the two faces differ.
    max_collimation: float = 1e-3
    # [probability] That one of many stations fits a row by chance, above which no name is suggested.
    max_chance_match: float = 0.05
    # [names] The best fitting other targets that are tried for one line; the true one is nearly always first.
    fitted_name_count: int = 2
    # [names] Tried where no adjustment ranks them; this bounds the number of trials.
    max_name_count: int = 10
    # [lines] From a set-up to a station that it may have sighted.
    max_name_distance: int = 3
    # [metres] Between two measurements of a span, for centring and ordinary errors.
    span_tolerance: float = 0.05
    # [fraction of a span] For the projection's scale and the Earth's curvature, which spans ignore.
    span_scale_tolerance: float = 2e-3
    # [targets] A set-up with more has the redundancy to show a wrong name by itself.
    max_span_targets: int = 12
    # [set-ups] The work grows with their square, and a larger network has few trials to guide.
    max_span_setups: int = 60
    # [stations] Of the control that spans are compared with; the work grows with their square.
    max_span_control: int = 40

    # The angle unit and sense

    # [σ₀] Above this, other angle units are worth trying.
    wrong_unit_sigma0: float = 10.0
    # [σ₀] Above this, the angles may run the other way round.
    wrong_sense_sigma0: float = 100.0
    # [σ₀] Underestimated sigmas alone can give up to this.
    max_sound_sigma0: float = 5.0
    # [ratio of two fits] Chance does not bring about so large a one.
    decisive_fit_ratio: float = 30.0
    # [ratio of two fits] Likewise with one degree of freedom, since a single check may pass by chance.
    single_check_fit_ratio: float = 300.0
    # [ratio of two fits] A unit that fits so much worse is refuted, whatever the readings suggest.
    refuting_fit_ratio: float = 3.0
    # [sigmas] A smaller residual belongs to an unchecked observation.
    min_checked_residual: float = 1e-4
    # [degrees of freedom] With fewer, one blunder affects every residual.
    min_robust_fit_dof: int = 6
    # [fraction of the observations] If more misfit the initial values grossly, no single blunder is the reason.
    max_unit_gross_fraction: float = 1 / 3
    # [observations] A larger job is adjusted in another unit only if its readings suggest that unit.
    max_unit_trial_size: int = 20_000
    # [files] Up to so many are tried one by one; this bounds the number of adjustments.
    max_unit_file_count: int = 6
    # [degrees] Level sights in the other unit are 9° or 10° off level; on ordinary ground the median is within this.
    max_median_slope: float = 3.5
    # [degrees] On ordinary ground, `min_level_fraction` of the sights are within this of level.
    max_level_slope: float = 8.0
    # [fraction of the sights] Leaves room for a few steep ones.
    min_level_fraction: float = 0.8
    # [lines] Fewer may share a slope by chance.
    min_level_line_count: int = 3
    # [degrees] Sights within so narrow a sector may truly share a slope.
    hillside_sector: float = 60.0
    # [angles] A decimal angle passes for a packed one 36 times in 100, so ten do once in 27,000.
    min_packed_count: int = 10

    # Ambiguities after rejection

    # [fraction of a measure's redundancy] With this lost, an error ten times as large would pass undetected.
    exhausted_fraction: float = 0.99
    # [fraction of a measure's redundancy] Likewise, for an error three times as large.
    weakened_fraction: float = 0.9
    # [redundancy] In a braced network, hardly any reading has less.
    weak_redundancy: float = 0.15
    # [observations] Whose effect on the stations is computed; this bounds the number of solves.
    max_hidden_error_count: int = 50

    # Underestimated sigmas

    # [multiples of the limit of w] A larger error is a blunder, whatever the sigmas.
    max_marginal_ratio: float = 4.0
    # [rejections] One marginal rejection is no pattern.
    min_marginal_count: int = 2
    # [fraction of the observations] Five times what the test rejects by chance.
    min_marginal_fraction: float = 0.005
    # [standard errors] By which a sigma factor must exceed 1; chance gives that about once in 40.
    sigma_factor_margin: float = 2.0
    # [rejections] Fewer marginal ones give no warning, however small the job.
    marginal_warning_count: int = 3
    # [fraction of the observations] Twenty times what the test rejects by chance.
    marginal_warning_fraction: float = 0.02


THRESHOLDS = Thresholds()
