"""Simulated DNA, DynaML and SINEX files, written from the formats' layouts."""

import numpy as np


def format_packed_angle(degrees, decimals=7):
    seconds = round(abs(degrees) * 3600, decimals)
    text = f"{int(seconds // 3600)}.{int(seconds // 60 % 60):02}{seconds % 60:0{decimals + 3}.{decimals}f}"
    whole, rest = text.split(".", 1)
    return "-" * (degrees < 0) + whole + "." + rest.replace(".", "")


def format_dna_header(contents, frame="GDA2020", epoch="01.01.2020"):
    return f"!#=DNA 3.01 {contents}    01.01.2026{frame:>14}{epoch:>14}{0:>10}\n* Simulated\n"


def format_dna_station(name, constraints, form, coordinates, zone=""):
    return f"{name:<20}{constraints} {form}" + "".join(f"{value:>20}" for value in coordinates) + f"{zone:>3} \n"


def format_dna_measurement(letter, stations, value, sigma, hi="", ht="", flag=" "):
    """An angle is in degrees, and its sigma in seconds."""
    names = "".join(f"{name:<20}" for name in (*stations, "", "")[:3])
    field = f"{format_packed_angle(value, 6) if letter in 'IJPQ' else f'{value:.6f}':>14}{'':14}"
    if letter in "ABDKVZ":
        seconds = round(abs(value) * 3600, 5)
        degrees = "-" * (value < 0) + str(int(seconds // 3600))
        field = f"{'':14}{degrees:>4}{int(seconds // 60 % 60):02}{seconds % 60:08.5f}"
    return f"{letter}{flag}{names}{field}{sigma:>9}{hi:>7}{ht:>7}\n"


def format_dna_cluster(letter, members, covariance, form="", scalars=(1, 1, 1, 1), frame="", epoch=""):
    """`members` are (first, second, three values as text)."""
    lines = []
    for index, (first, second, values) in enumerate(members):
        head = f"{letter} {first:<20}{second or (form if not index else ''):<20}"
        if not index:
            head += f"{'' if letter == 'G' else len(members):<20}" + "".join(f"{scalar:>10}" for scalar in scalars)
            head += f"{frame:>20}{epoch:>20}"
        lines.append(head)
        rows = covariance[3 * index : 3 * index + 3]
        for axis, (value, row) in enumerate(zip(values, rows, strict=True)):
            lines.append(f"{value:>82}" + "".join(f"{term:20.13e}" for term in row[3 * index : 3 * index + axis + 1]))
        for later in range(index + 1, len(members)):
            lines += [" " * 82 + "".join(f"{term:20.13e}" for term in row[3 * later : 3 * later + 3]) for row in rows]
    return "\n".join(lines) + "\n"


def format_tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def format_dynaml(records, frame="GDA2020"):
    return (
        f'<?xml version="1.0"?>\n<DnaXmlFormat referenceframe="{frame}">\n' + "\n".join(records) + "\n</DnaXmlFormat>\n"
    )


def format_dynaml_station(name, constraints, form, coordinates, zone=""):
    position = format_tags(
        Name=name, **dict(zip(("XAxis", "YAxis", "Height"), coordinates, strict=True)), HemisphereZone=zone
    )
    return format_tags(DnaStation=format_tags(Name=name, Constraints=constraints, Type=form, StationCoord=position))


def format_dynaml_measurement(letter, stations, value, sigma, hi="", ht="", flag="", more=""):
    names = dict(zip(("First", "Second", "Third"), stations, strict=False))
    text = format_packed_angle(value) if letter in "ABDKVZIJPQ" else f"{value:.6f}"
    body = format_tags(Type=letter, Ignore=flag, **names, Value=text, StdDev=sigma, InstHeight=hi, TargHeight=ht)
    return format_tags(DnaMeasurement=body + more)


def format_dynaml_cluster(letter, members, covariance, form="", scalars=(1, 1, 1, 1)):
    body = format_tags(Type=letter, **dict(zip(("Vscale", "Pscale", "Lscale", "Hscale"), scalars, strict=True)))
    body += format_tags(Coords=form, Total=len(members))
    member_tag, cross_tag = ("Clusterpoint", "PointCovariance") if letter == "Y" else ("GPSBaseline", "GPSCovariance")
    blocks = covariance.reshape(len(members), 3, len(members), 3)
    for index, (first, second, values) in enumerate(members):
        member = format_tags(**dict(zip("XYZ", values, strict=True)))
        member += format_tags(
            **{f"Sigma{'XYZ'[i]}{'XYZ'[j]}": blocks[index, i, index, j] for i in range(3) for j in range(i, 3)}
        )
        for later in range(index + 1, len(members)):
            terms = {f"m{i + 1}{j + 1}": blocks[index, i, later, j] for i in range(3) for j in range(3)}
            member += format_tags(**{cross_tag: format_tags(**terms)})
        body += "\n" + format_tags(First=first, **({"Second": second} if second else {}), **{member_tag: member})
    return format_tags(DnaMeasurement=body)


def format_sinex(points, covariance, form="L COVA", epoch="24:183:00000", velocities=False):
    """`points` are by name; a name such as `A/2` is a second solution. Velocities come between the positions."""
    kinds = ["STAX", "STAY", "STAZ"] + ["VELX"] * velocities
    index = [len(kinds) * site + axis for site in range(len(points)) for axis in range(3)]
    matrix = 1e-8 * np.eye(len(kinds) * len(points))
    matrix[np.ix_(index, index)] = covariance
    sigma = np.sqrt(matrix.diagonal())
    estimates = []
    for name, point in points.items():
        code, _, solution = name.partition("/")
        for kind, value in zip(kinds, (*point, 0.02), strict=False):
            number = len(estimates)
            site = f"{code:4}  A {solution or 1:>4} {epoch}"
            estimates.append(f"{number + 1:6} {kind:6} {site} m    2 {value:21.14E} {sigma[number]:11.5E}")
    if "CORR" in form:
        matrix = matrix / np.outer(sigma, sigma) + np.diag(sigma - 1)
    if "INFO" in form:
        matrix = np.linalg.inv(matrix)
    terms = []
    for row in range(len(matrix)):
        first, last = (0, row + 1) if form[0] == "L" else (row, len(matrix))
        for column in range(first, last, 3):
            if (values := matrix[row, column : min(column + 3, last)]).any():
                terms.append(f"{row + 1:6}{column + 1:6}" + "".join(f" {value:21.14E}" for value in values))
    decoy = [line[:47] + f"{0:21.14E} {1:11.5E}" for line in estimates]
    blocks = {"SOLUTION/ESTIMATE": estimates, "SOLUTION/APRIORI": decoy, f"SOLUTION/MATRIX_ESTIMATE {form}": terms}
    body = "".join(
        f"+{name}\n" + "".join(line + "\n" for line in lines) + f"-{name}\n" for name, lines in blocks.items()
    )
    return f"%=SNX 2.02 SIM\n* Simulated\n{body}%ENDSNX\n"


def generate_covariance(count, seed, size=3e-3):
    """Return the covariance of `count` sites, strongly correlated as in a real solution. `size` is in metres."""
    random = np.random.default_rng(seed)
    root = random.normal(0, size / 3, (3 * count, 3 * count + 4))
    return root @ root.T / count + np.kron(np.ones((count, count)), size**2 * np.eye(3))
