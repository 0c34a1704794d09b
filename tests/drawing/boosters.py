"""The ranges that XGBoost, LightGBM and CatBoost document. They declare none in code."""

from hypothesis import strategies as st

from tests.drawing.parameters import SEEDS

FLAG = True, False
FRACTION = 0.1, 0.3, 0.7, 1.0
PENALTY = 0, 0.1, 5, 300, 3e4, 3e6
RATE = 0.01, 0.3, 1.0
MONOTONE = "(1,0,0,0,-1)"


def _strategies(table):
    """The names in one key have the same range."""
    return {
        name: values if isinstance(values, st.SearchStrategy) else st.sampled_from(values)
        for names, values in table.items()
        for name in names.split()
    }


XGBOOST = _strategies(
    {
        "alpha reg_alpha lambda reg_lambda gamma min_split_loss min_child_weight": PENALTY,
        "base_score quantile_alpha": (0.2, 0.5),
        "booster": ("gbtree", "dart", "gblinear"),
        "colsample_bylevel colsample_bynode colsample_bytree subsample rate_drop": FRACTION,
        "device": ("cpu",),
        "early_stopping_rounds": (1, 3),
        "enable_categorical validate_parameters use_label_encoder": FLAG,
        "eta learning_rate": RATE,
        "eval_metric": ("rmse", "mae"),
        "feature_types": (["q", "c", "q", "q", "q"], ["q"] * 5),
        "feature_weights": ([1.0, 2, 3, 4, 5],),
        "grow_policy": ("depthwise", "lossguide"),
        "huber_slope max_delta_step scale_pos_weight": (0.5, 4),
        "importance_type": ("gain", "cover"),
        "interaction_constraints": ("[[0, 1], [2, 3]]",),
        "max_bin": (2, 8, 256),
        "max_cat_threshold max_cat_to_onehot max_depth max_leaves": (1, 2, 6),
        "missing": (0.0, 1.0),
        "monotone_constraints": (MONOTONE,),
        "multi_strategy": ("one_output_per_tree", "multi_output_tree"),
        "n_jobs nthread num_parallel_tree": (1, 2),
        "num_class": (2, 3),
        "objective": """binary:hinge binary:logistic binary:logitraw count:poisson multi:softmax
            multi:softprob rank:pairwise reg:absoluteerror reg:gamma reg:logistic
            reg:pseudohubererror reg:quantileerror reg:squarederror reg:squaredlogerror reg:tweedie
            survival:cox""".split(),
        "random_state": SEEDS,
        "sampling_method": ("uniform", "gradient_based"),
        "seed": (0, 7),
        "tree_method": ("auto", "hist", "approx", "exact"),
        "tweedie_variance_power": (1.1, 1.8),
        "verbosity": (0,),
    }
)

LIGHTGBM = _strategies(
    {
        "alpha drop_rate top_rate other_rate": (0.1, 0.4),
        "bagging_freq subsample_freq": (0, 1, 3),
        "bagging_seed feature_fraction_seed extra_seed seed": (0, 7),
        "boost_from_average deterministic extra_trees first_metric_only force_col_wise": FLAG,
        "force_row_wise is_unbalance linear_tree reg_sqrt use_missing zero_as_missing": FLAG,
        "use_quantized_grad feature_pre_filter enable_bundle": FLAG,
        "boosting_type boosting": ("gbdt", "dart", "goss", "rf"),
        "cat_l2 cat_smooth lambda_l1 lambda_l2 reg_alpha reg_lambda path_smooth": PENALTY,
        "min_gain_to_split min_split_gain min_child_weight min_sum_hessian_in_leaf": PENALTY,
        "class_weight": ("balanced", {0: 3.0}),
        "colsample_bytree feature_fraction colsample_bynode feature_fraction_bynode": FRACTION,
        "subsample bagging_fraction pos_bagging_fraction": FRACTION,
        "data_sample_strategy": ("bagging", "goss"),
        "early_stopping early_stopping_round early_stopping_rounds n_iter_no_change": (1, 3),
        "early_stopping_min_delta": (0.0, 0.1),
        "eta learning_rate": RATE,
        "fair_c max_delta_step scale_pos_weight": (0.5, 4),
        "importance_type": ("split", "gain"),
        "interaction_constraints": ([[0, 1], [2, 3]],),
        "max_bin subsample_for_bin": (4, 20, 255),
        "max_cat_threshold max_cat_to_onehot max_depth min_data_in_bin": (1, 2, 6),
        "max_leaves num_leaves": (2, 4, 31),
        "metric": ("l1", "l2"),
        "min_child_samples min_data_in_leaf min_data_per_group": (1, 5, 25, 40),
        "monotone_constraints": ([1, 0, 0, 0, -1],),
        "n_jobs num_threads": (1,),
        "num_class": (3,),
        "objective": """binary cross_entropy fair gamma huber l1 l2 mae mape mse multiclass
            multiclassova poisson quantile regression regression_l1 regression_l2 rmse
            tweedie""".split(),
        "random_state": SEEDS,
        "tweedie_variance_power": (1.1, 1.8),
        "verbose verbosity": (-1,),
    }
)

CATBOOST = _strategies(
    {
        "allow_const_label boost_from_average has_time use_best_model langevin": FLAG,
        "allow_writing_files verbose": (False,),
        "auto_class_weights": ("Balanced", "SqrtBalanced"),
        "bagging_temperature l2_leaf_reg reg_lambda random_strength": (0, 1, 30),
        "boosting_type": ("Ordered", "Plain"),
        "bootstrap_type": ("Bayesian", "Bernoulli", "MVS", "No"),
        "border_count max_bin": (2, 32),
        "cat_features ignored_features": ((1,),),
        "class_names": ((0, 1),),
        "class_weights": ((1, 3),),
        "classes_count": (4,),
        "colsample_bylevel rsm subsample": FRACTION,
        "custom_metric eval_metric": ("MAE", "AUC"),
        "depth max_depth leaf_estimation_iterations max_ctr_complexity one_hot_max_size": (1, 3),
        "early_stopping_rounds od_wait min_child_samples min_data_in_leaf": (1, 3),
        "feature_border_type": ("Median", "Uniform", "MinEntropy"),
        "feature_weights": ((1, 2, 1, 0.5, 1),),
        "grow_policy": ("SymmetricTree", "Depthwise", "Lossguide"),
        "leaf_estimation_backtracking": ("No", "AnyImprovement"),
        "leaf_estimation_method": ("Newton", "Gradient", "Exact"),
        "learning_rate eta": RATE,
        "logging_level": ("Silent",),
        "loss_function objective": ("MAE", "Poisson", "MultiRMSE", "Logloss", "MultiClass"),
        "model_shrink_rate": (0.0, 0.1),
        "nan_mode": ("Min", "Max"),
        "od_type": ("Iter", "IncToDec"),
        "random_seed random_state": (0, 7),
        "sampling_frequency": ("PerTree", "PerTreeLevel"),
        "scale_pos_weight": (0.5, 4),
        "score_function": ("Cosine", "L2"),
        "silent": (True,),
        "task_type": ("CPU",),
        "thread_count": (1,),
        "train_dir": ("unused",),
    }
)
