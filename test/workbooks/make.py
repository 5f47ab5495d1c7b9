"""Writes the workbooks in this folder, which the tests read. Run it here, with /usr/bin/python3.

It needs Debian's python3-openpyxl, python3-xlsxwriter and libreoffice-calc. Each file is named for the program that
wrote it. The committed ones are from Debian 12: openpyxl 3.0, XlsxWriter 3.0 and LibreOffice 7.4.
"""

import datetime
import os
import subprocess
import tempfile

import openpyxl
import xlsxwriter

HEADER = ["Username", "Email (Work)", "Last Name", "Emp No", "Date of Joining", "Department"]
ZOE = ["zoe", "zoe@example.com", "Müller", 42, datetime.datetime(2099, 3, 4), "R&D"]
YAN = ["yan", "yan@example.com", "O'Neil", 123456789012345, datetime.datetime(2099, 7, 15, 9, 30), "Sales"]


def joiners(path, **options):
    """A merged title, rich text, a padded number, dates, a cached formula, and a hidden sheet before the real one."""
    book = xlsxwriter.Workbook(path, options)
    old, sheet = book.add_worksheet("Old"), book.add_worksheet("Joiners")
    old.write_row(0, 0, ["Username", "Email"])
    old.write_row(1, 0, ["gone", "gone@example.com"])
    sheet.activate()
    old.hide()
    style = lambda code: book.add_format({"num_format": code})
    sheet.merge_range("A1:F1", "Joiners in spring", book.add_format())
    sheet.write_row(2, 0, HEADER)
    sheet.write_row(3, 0, ZOE[:2])
    sheet.write_rich_string(3, 2, book.add_format({"bold": True}), "Mü", "ller")
    sheet.write(3, 3, ZOE[3], style("00000"))
    sheet.write(3, 4, ZOE[4], style(14))
    sheet.write(3, 5, ZOE[5])
    sheet.write(4, 0, YAN[0])
    sheet.write_formula(4, 1, '=A5&"@example.com"', None, YAN[1])
    sheet.write_row(4, 2, YAN[2:4])
    sheet.write(4, 4, YAN[4], style("dd/mm/yyyy hh:mm"))
    sheet.write(4, 5, YAN[5])
    book.close()


def awkward(path):
    book = openpyxl.Workbook()
    book.remove(book.active)

    def sheet(name, *rows):
        made = book.create_sheet(name)
        for row in [["Username", "Department"], *rows]:
            made.append(row)
        return made

    sheet("Plain", ["bob", "Legal"], ["carol", "Legal"])
    filtered = sheet("Filtered", ["bob", "Legal"], ["carol", "Sales"])
    filtered.auto_filter.ref = "A1:B3"
    filtered.auto_filter.add_filter_column(1, ["Legal"])
    filtered.row_dimensions[3].hidden = True
    sheet("Merged", ["bob", "Legal"], ["carol"]).merge_cells("B2:B3")
    sheet("Formula", ["bob", '="Le"&"gal"'])
    sheet("Error", ["bob", "=NA()"])
    sheet("Long", ["bob", 12345678901234567890])
    sheet("Column", ["bob", "Legal"]).column_dimensions["B"].hidden = True
    book.save(path)


def resave(source, target):
    with tempfile.TemporaryDirectory() as folder:
        kind = target.split(".")[1]
        profile = f"-env:UserInstallation=file://{folder}/profile"
        subprocess.run(["soffice", profile, "--headless", "--convert-to", kind, "--outdir", folder, source], check=True)
        with open(os.path.join(folder, source.replace(".xlsx", f".{kind}")), "rb") as made, open(target, "wb") as kept:
            kept.write(made.read())


joiners("xlsxwriter.xlsx")
joiners("xlsxwriter-inline-1904.xlsx", constant_memory=True, date_1904=True)
awkward("openpyxl-awkward.xlsx")
book = xlsxwriter.Workbook("xlsxwriter-uncalculated.xlsx")
book.add_worksheet().write_row(0, 0, ["Username", "Department"])
book.worksheets()[0].write_row(1, 0, ["bob", '="Le"&"gal"'])
book.close()
resave("xlsxwriter.xlsx", "libreoffice.xlsx")
resave("openpyxl-awkward.xlsx", "libreoffice-awkward.xlsx")
resave("xlsxwriter.xlsx", "libreoffice.ods")
resave("xlsxwriter.xlsx", "libreoffice.xls")
