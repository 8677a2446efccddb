"""Small files in every format that is read. All the structures are the rock-salt CsCl of CsCl-B1.vasp."""

import json

from tests.support import programs
from tests.support.crystals import STRUCTURES, stiffness, structure

AWKWARD, MISREAD, PROGRAMS = (STRUCTURES.parent / name for name in ("awkward", "misread", "programs"))

POSCAR = (STRUCTURES / "CsCl-B1.vasp").read_text()
CIF = (AWKWARD / "same-oxidation-states.cif").read_text()
JSON = json.dumps(structure("CsCl-B1").as_dict(), indent=1)
ASE_JSON = """{"1": {
 "cell": {"array": {"__ndarray__": [[3, 3], "float64", [0, 3.548, 3.548, 3.548, 0, 3.548, 3.548, 3.548, 0]]}},
 "numbers": {"__ndarray__": [[2], "int64", [55, 17]]},
 "pbc": {"__ndarray__": [[3], "bool", [true, true, true]]},
 "positions": {"__ndarray__": [[2, 3], "float64", [0, 0, 0, 3.548, 3.548, 3.548]]}},
"ids": [1]}
"""
TRAJECTORY_JSON = """{"species": ["Cs", {"element": "Cl"}],
 "lattice": [[0, 3.548, 3.548], [3.548, 0, 3.548], [3.548, 3.548, 0]],
 "coords": [[[0, 0, 0], [0, 0, 0]]], "coords_are_displacement": true,
 "base_positions": [[0, 0, 0], [0.5, 0.5, 0.5]]}
"""
XDATCAR = POSCAR.replace("Direct", "Direct configuration= 1") + "Direct configuration= 2\n0 0 0\n0.5 0.5 1.5\n"
XYZ = """2
Lattice="0 3.548 3.548 3.548 0 3.548 3.548 3.548 0" Properties=species:S:1:pos:R:3 pbc="T T T"
Cs 0.0 0.0 0.0
Cl 3.548 3.548 3.548
"""
PW_INPUT = """&control
  title = 'a = 1, &system', pseudo_dir = './' /
&SYSTEM
  ibrav = 2, A = 7.096d0, nat = 2 ! celldm(1) = 3
  ntyp = 2, ecutwfc = 30
/
ATOMIC_SPECIES
Cs 132.9 Cs.UPF
Cl 35.45 Cl.UPF
ATOMIC_POSITIONS {alat}
Cs 0.0 0.0 0.0 0 0 0
Cl 1/2 0.5 2^(-1)
K_POINTS gamma
"""
PW_OUTPUT = """     Program PWSCF v.6.7MaX starts
     bravais-lattice index     =            2
     number of atoms/cell      =            2
     celldm(1)=  13.000000  celldm(2)=   0.000000  celldm(3)=   0.000000
     crystal axes: (cart. coord. in units of alat)
               a(1) = (  -0.500000   0.000000   0.500000 )
               a(2) = (   0.000000   0.500000   0.500000 )
               a(3) = (  -0.500000   0.500000   0.000000 )
     site n.     atom                  positions (alat units)
         1           Cs  tau(   1) = (   0.0000000   0.0000000   0.0000000  )
         2           Cl  tau(   2) = (   0.5000000   0.5000000   0.5000000  )
CELL_PARAMETERS (alat= 13.00000000)
  -0.515749869   0.000000000   0.515749869
   0.000000000   0.515749869   0.515749869
  -0.515749869   0.515749869   0.000000000

ATOMIC_POSITIONS (crystal)
Cs            0.0000000000        0.0000000000        0.0000000000
Cl           -0.5000000000        1.5000000000       -0.5000000000
End final coordinates
"""
CIF_WITH_OPERATIONS = """data_rhombohedral
_chemical_formula_sum 'Cl Cs'
_cell_length_a 5.01763
_cell_length_b 5.01763
_cell_length_c 5.01763
_cell_angle_alpha 60
_cell_angle_beta 60
_cell_angle_gamma 60
_publ_section_title
;
 data_not_a_block, loop_ and _not_a_tag
;
loop_
_space_group_symop_id
_space_group_symop_operation_xyz
1 'x, y, z'
2 -X,-Y,1-Z
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
CS1 0. 0. 0.
CL1 .5 .5 .5
"""
MP_JSON = json.dumps({"elastic_tensor": {"ieee_format": stiffness("CsCl-B1").tolist()}}, indent=1)
CSMCAR = """# Rock salt to the CsCl type
initial elastic tensor:
XX 11 12 13 16 14 15
YY 12 22 23 26 24 25
ZZ 13 23 33 36 34 35
XY 16 26 36 66 46 56
YZ 14 24 34 46 44 45
ZX 15 25 35 56 45 55

atomic weights:
Cs Cl # by mass
132.9 35.45

orientation relationship:
1 0 0 || -1 0 0
0 1 1 || 0 1 -1
"""
STRUCTURE_TEXTS = {
    "poscar": POSCAR,
    "cif": CIF,
    "cif-operations": CIF_WITH_OPERATIONS,
    "json": JSON,
    "ase-json": ASE_JSON,
    "trajectory-json": TRAJECTORY_JSON,
    "xyz": XYZ,
    "pw-input": PW_INPUT,
    "pw-output": PW_OUTPUT,
    **programs.TEXTS,
}


def save(folder, content, name="some file"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
