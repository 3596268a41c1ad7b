//! The constants of Fp254BNb, the Barreto-Naehrig curve with z = −(2^62 + 2^55 + 1).
//!
//! The tower is Fp2 = Fp(i) with i² = −1, Fp6 = Fp2(v) with v³ = ξ = 1 + i, and Fp12 = Fp6(w) with w² = v.

#![expect(
    unexpected_cfgs,
    reason = "arkworks' derive asks for a feature of the crate that uses it"
)]

use ark_ec::CurveConfig;
use ark_ec::bn::{Bn, BnConfig, TwistType};
use ark_ec::short_weierstrass::{Affine, SWCurveConfig};
use ark_ff::{
    AdditiveGroup, Field, Fp2Config, Fp6Config, Fp12Config, Fp256, MontBackend, MontConfig, MontFp,
};

pub type Fp = Fp256<MontBackend<BaseField, 4>>;
pub type Scalar = Fp256<MontBackend<ScalarField, 4>>;
pub type Fp2 = ark_ff::Fp2<Quadratic>;
type Fp6 = ark_ff::Fp6<Sextic>;
pub type G1 = Affine<Curve>;
pub type G2 = Affine<Twist>;
pub type Pairing = Bn<Fp254BNb>;

// Only square roots use a field's generator here, and for those the least non-residue does.
#[derive(MontConfig)]
#[modulus = "16798108731015832284940804142231733909889187121439069848933715426072753864723"]
#[generator = "2"]
pub struct BaseField;

#[derive(MontConfig)]
#[modulus = "16798108731015832284940804142231733909759579603404752749028378864165570215949"]
#[generator = "2"]
pub struct ScalarField;

pub struct Quadratic;

impl Fp2Config for Quadratic {
    type Fp = Fp;
    const NONRESIDUE: Fp = MontFp!("-1");
    const FROBENIUS_COEFF_FP2_C1: &[Fp] = &[Fp::ONE, MontFp!("-1")];

    fn mul_fp_by_nonresidue_in_place(value: &mut Fp) -> &mut Fp {
        value.neg_in_place()
    }
}

#[derive(Clone, Copy)]
pub struct Sextic;

impl Fp6Config for Sextic {
    type Fp2Config = Quadratic;
    const NONRESIDUE: Fp2 = Fp2::new(Fp::ONE, Fp::ONE);
    /// ξ^((p^k − 1) / 3) for each k.
    const FROBENIUS_COEFF_FP6_C1: &[Fp2] = &[
        Fp2::new(MontFp!("1"), MontFp!("0")),
        Fp2::new(
            MontFp!("0"),
            MontFp!(
                "16798108731015832283133667796947756444075910019074449559301910896669540483083"
            ),
        ),
        Fp2::new(
            MontFp!("1807136345283977465813277102364620289631804529403213381639"),
            MontFp!("0"),
        ),
        Fp2::new(MontFp!("0"), MontFp!("1")),
        Fp2::new(
            MontFp!(
                "16798108731015832283133667796947756444075910019074449559301910896669540483083"
            ),
            MontFp!("0"),
        ),
        Fp2::new(
            MontFp!("0"),
            MontFp!("1807136345283977465813277102364620289631804529403213381639"),
        ),
    ];
    /// Their squares.
    const FROBENIUS_COEFF_FP6_C2: &[Fp2] = &[
        Fp2::new(MontFp!("1"), MontFp!("0")),
        Fp2::new(
            MontFp!(
                "16798108731015832283133667796947756444075910019074449559301910896669540483084"
            ),
            MontFp!("0"),
        ),
        Fp2::new(
            MontFp!(
                "16798108731015832283133667796947756444075910019074449559301910896669540483083"
            ),
            MontFp!("0"),
        ),
        Fp2::new(MontFp!("-1"), MontFp!("0")),
        Fp2::new(
            MontFp!("1807136345283977465813277102364620289631804529403213381639"),
            MontFp!("0"),
        ),
        Fp2::new(
            MontFp!("1807136345283977465813277102364620289631804529403213381640"),
            MontFp!("0"),
        ),
    ];

    fn mul_fp2_by_nonresidue_in_place(value: &mut Fp2) -> &mut Fp2 {
        *value = Fp2::new(value.c0 - value.c1, value.c0 + value.c1);
        value
    }
}

#[derive(Clone, Copy)]
pub struct Duodecic;

impl Fp12Config for Duodecic {
    type Fp6Config = Sextic;
    const NONRESIDUE: Fp6 = Fp6::new(Fp2::ZERO, Fp2::ONE, Fp2::ZERO);
    /// ξ^((p^k − 1) / 6) for each k.
    const FROBENIUS_COEFF_FP12_C1: &[Fp2] = &[
        Fp2::new(MontFp!("1"), MontFp!("0")),
        Fp2::new(
            MontFp!(
                "12310438583873020660552735091161044116898065562217439662059245424880585960937"
            ),
            MontFp!("4487670147142811624388069051070689792991121559221630186874470001192167903786"),
        ),
        Fp2::new(
            MontFp!("1807136345283977465813277102364620289631804529403213381640"),
            MontFp!("0"),
        ),
        Fp2::new(
            MontFp!("571759232279933406358082416437452803737039382138144404732186496954757578318"),
            MontFp!(
                "16226349498735898878582721725794281106152147739300925444201528929117996286405"
            ),
        ),
        Fp2::new(
            MontFp!("1807136345283977465813277102364620289631804529403213381639"),
            MontFp!("0"),
        ),
        Fp2::new(
            MontFp!("5059429379422745030746151467508142596728160941359774591606656498146925482104"),
            MontFp!(
                "11738679351593087254194652674723591313161026180079295257327058927925828382619"
            ),
        ),
        Fp2::new(MontFp!("-1"), MontFp!("0")),
        Fp2::new(
            MontFp!("4487670147142811624388069051070689792991121559221630186874470001192167903786"),
            MontFp!(
                "12310438583873020660552735091161044116898065562217439662059245424880585960937"
            ),
        ),
        Fp2::new(
            MontFp!(
                "16798108731015832283133667796947756444075910019074449559301910896669540483083"
            ),
            MontFp!("0"),
        ),
        Fp2::new(
            MontFp!(
                "16226349498735898878582721725794281106152147739300925444201528929117996286405"
            ),
            MontFp!("571759232279933406358082416437452803737039382138144404732186496954757578318"),
        ),
        Fp2::new(
            MontFp!(
                "16798108731015832283133667796947756444075910019074449559301910896669540483084"
            ),
            MontFp!("0"),
        ),
        Fp2::new(
            MontFp!(
                "11738679351593087254194652674723591313161026180079295257327058927925828382619"
            ),
            MontFp!("5059429379422745030746151467508142596728160941359774591606656498146925482104"),
        ),
    ];
}

/// y² = x³ + 2, whose points all have order r.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Curve;

impl CurveConfig for Curve {
    type BaseField = Fp;
    type ScalarField = Scalar;
    const COFACTOR: &[u64] = &[1];
    const COFACTOR_INV: Scalar = Scalar::ONE;
}

impl SWCurveConfig for Curve {
    type ZeroFlag = ();
    const COEFF_A: Fp = Fp::ZERO;
    const COEFF_B: Fp = MontFp!("2");
    const GENERATOR: G1 = G1::new_unchecked(MontFp!("-1"), Fp::ONE);
}

/// y² = x³ + 2 / ξ, which has r × (2p − r) points.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Twist;

impl CurveConfig for Twist {
    type BaseField = Fp2;
    type ScalarField = Scalar;
    const COFACTOR: &[u64] =
        &[0xad00000000000019, 0xc2a2800000000016, 0xba344d8000000008, 0x2523648240000001];
    const COFACTOR_INV: Scalar =
        MontFp!("8399054365507916140663265725831889489001708940320597534943659766172318957567");
}

impl SWCurveConfig for Twist {
    type ZeroFlag = ();
    const COEFF_A: Fp2 = Fp2::ZERO;
    const COEFF_B: Fp2 = Fp2::new(Fp::ONE, MontFp!("-1"));
    /// The base point that Züs's keys are multiples of.
    const GENERATOR: G2 = G2::new_unchecked(
        Fp2::new(
            MontFp!("8050999656951572043166116336689401143782608143268012009628426224787222606120"),
            MontFp!("6841743123033894475720437258192488908696784055988491162529786551423042719130"),
        ),
        Fp2::new(
            MontFp!("3507616003101705781629256272146151370108199588114324144337091109834824948168"),
            MontFp!("253696191335466996952298888522998585916253872240011774735052313237846753666"),
        ),
    );
}

pub struct Fp254BNb;

impl BnConfig for Fp254BNb {
    const X: &[u64] = &[(1 << 62) + (1 << 55) + 1];
    const X_IS_NEGATIVE: bool = true;
    /// |6z + 2| in binary, from the lowest digit.
    const ATE_LOOP_COUNT: &[i8] = &{
        let mut digits = [0; 65];
        (digits[2], digits[56], digits[57], digits[63], digits[64]) = (1, 1, 1, 1, 1);
        digits
    };
    const TWIST_TYPE: TwistType = TwistType::D;
    const TWIST_MUL_BY_Q_X: Fp2 = Sextic::FROBENIUS_COEFF_FP6_C1[1];
    /// ξ^((p − 1) / 2)
    const TWIST_MUL_BY_Q_Y: Fp2 = Fp2::new(
        MontFp!("16226349498735898878582721725794281106152147739300925444201528929117996286405"),
        MontFp!("16226349498735898878582721725794281106152147739300925444201528929117996286405"),
    );
    type Fp = Fp;
    type Fp2Config = Quadratic;
    type Fp6Config = Sextic;
    type Fp12Config = Duodecic;
    type G1Config = Curve;
    type G2Config = Twist;
}
