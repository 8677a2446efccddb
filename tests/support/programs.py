"""The rock-salt CsCl of CsCl-B1.vasp as other programs write it."""

CELL = "0 3.548 3.548\n3.548 0 3.548\n3.548 3.548 0\n"
_VECTORS = CELL.splitlines()

CASTEP = f"""%BLOCK LATTICE_CART
ang
{CELL}%ENDBLOCK LATTICE_CART
%block positions_frac
Cs 0 0 0
Cl 0.5 0.5 0.5
%endblock positions_frac
kpoints_mp_grid 4 4 4
"""
AIMS = "".join(f"lattice_vector {row}\n" for row in _VECTORS) + "atom_frac 0 0 0 Cs\natom_frac .5 .5 .5 Cl\n"
XSF = f"CRYSTAL\nPRIMVEC\n{CELL}PRIMCOORD\n2 1\n55 0 0 0\n17 3.548 3.548 3.548\n"
ABINIT = """# rock salt
acell 3*7.096 angstrom
rprim 0 1/2 1/2  .5 0 .5  .5 .5 0
ntypat 2 znucl 55 17
natom 2 typat 1 2
xred 3*0 3*1/2
ecut 20 eV
"""
SHELX = """TITL rock salt
CELL 0.71073 7.096 7.096 7.096 90 90 90
LATT 4
SYMM -X, -Y, Z
SFAC Cs Cl
UNIT 4 4
FVAR 1.0
CS1 1 0.0 0.0 0.0 10.25 0.02
CL1 2 0.5 0.5 0.5 10.25 0.03
HKLF 4
END
"""
PHONOPY = """phonopy:
  version: "2.20.0"
physical_unit:
  length: "angstrom"
unit_cell:
  lattice:
  - [ 0.0, 3.548, 3.548 ] # a
  - [ 3.548, 0.0, 3.548 ] # b
  - [ 3.548, 3.548, 0.0 ] # c
  points:
  - symbol: Cs # 1
    coordinates: [ 0.0, 0.0, 0.0 ]
  - symbol: Cl # 2
    coordinates: [ 0.5, 0.5, 0.5 ]
"""
LAMMPS_DATA = """rock salt

2 atoms
2 atom types

0 5.01763 xlo xhi
0 4.345395 ylo yhi
0 4.096878 zlo zhi
2.508815 2.508815 1.448465 xy xz yz

Masses

1 132.905
2 35.453

Atoms # atomic

1 1 0 0 0
2 2 5.01763 2.89693 2.048439
"""
LAMMPS_DUMP = """ITEM: TIMESTEP
0
ITEM: NUMBER OF ATOMS
2
ITEM: BOX BOUNDS xy xz yz pp pp pp
0 10.03526 2.508815
0 5.79386 2.508815
0 4.096878 1.448465
ITEM: ATOMS id type element xs ys zs
2 2 Cl 0.5 0.5 0.5
1 1 Cs 0 0 0
"""
_STRUCTURE = f"""<crystal><varray name="basis">
{"".join(f"<v> {row} </v>" for row in _VECTORS)}
</varray></crystal>
<varray name="positions"><v> 0 0 0 </v><v> 0.5 0.5 0.5 </v></varray>"""
_ENERGY = '<energy><i name="e_fr_energy"> -6.5 </i><i name="e_0_energy"> -6.5 </i></energy>'
VASPRUN = f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<modeling>
<kpoints><varray name="kpointlist"><v> 0 0 0 </v></varray><varray name="weights"><v> 1 </v></varray></kpoints>
<atominfo><atoms> 2 </atoms><array name="atoms"><set>
<rc><c>Cs</c><c> 1</c></rc><rc><c>Cl</c><c> 2</c></rc>
</set></array></atominfo>
<structure name="initialpos">{_STRUCTURE}</structure>
<calculation><scstep>{_ENERGY}</scstep>
<structure>{_STRUCTURE}</structure>
{_ENERGY}</calculation>
</modeling>
"""
OUTCAR = """ vasp.6.3.0 20Jan22 (build Feb 01 2022) complex
 POTCAR:    PAW_PBE Cs_sv 08Apr2002
 POTCAR:    PAW_PBE Cl 06Sep2000
 POTCAR:    PAW_PBE Cs_sv 08Apr2002
 POTCAR:    PAW_PBE Cl 06Sep2000
   ions per type =               1   1
   ISPIN  =      1    spin polarized calculation?
----------------------------------------- Iteration    1(   1)  ---------------------------------------
      direct lattice vectors                 reciprocal lattice vectors
     0.000000000  3.548000000  3.548000000    -0.140924464  0.140924464  0.140924464
     3.548000000  0.000000000  3.548000000     0.140924464 -0.140924464  0.140924464
     3.548000000  3.548000000  0.000000000     0.140924464  0.140924464 -0.140924464

 POSITION                                       TOTAL-FORCE (eV/Angst)
 -----------------------------------------------------------------------------------
      0.00000      0.00000      0.00000         0.000000      0.000000      0.000000
      3.54800      3.54800      3.54800         0.000000      0.000000      0.000000
 -----------------------------------------------------------------------------------

  FREE ENERGIE OF THE ION-ELECTRON SYSTEM (eV)
  ---------------------------------------------------
  free  energy   TOTEN  =        -6.50000000 eV

  energy  without entropy=       -6.50000000  energy(sigma->0) =       -6.50000000

 General timing and accounting informations for this job:
"""
TEXTS = {
    "castep": CASTEP,
    "aims": AIMS,
    "xsf": XSF,
    "abinit": ABINIT,
    "shelx": SHELX,
    "phonopy": PHONOPY,
    "lammps-data": LAMMPS_DATA,
    "lammps-dump": LAMMPS_DUMP,
    "vasprun": VASPRUN,
    "outcar": OUTCAR,
}
