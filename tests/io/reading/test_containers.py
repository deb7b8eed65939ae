"""NetCDF files and the workbooks that python-calamine reads."""

import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from zoo.io.reader import read_table
from zoo.io.reading import isolated
from zoo.io.reading.limits import LIMITS

CASES = Path(__file__).with_name("cases")
MONTHS = pd.date_range("1985-01-01", periods=4, freq="MS")
FLOWS = np.array([[1.5, np.nan, 3.25, 4], [10, 20.5, 30, 40]])
STATIONS = xr.Dataset(
    {
        "flow": (("station", "time"), FLOWS, {"units": "m3 s-1"}),
        "station_name": ("station", ["Mill", "Ford"]),
    },
    {"time": MONTHS, "station": [701, 702]},
)


def netcdf(data, engine="scipy", **encoding):
    return bytes(data.to_netcdf(engine=engine, encoding=encoding))


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table")
    )
    sheet = f'<table:table table:name="a">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
    content = io.BytesIO()
    with (
        zipfile.ZipFile(CASES / "spreadsheet_opendocument.ods") as sound,
        zipfile.ZipFile(content, "w") as archive,
    ):
        for name in sound.namelist():
            changed = f"<office:document-content {spaces}>{body}</office:document-content>"
            archive.writestr(name, changed if name == "content.xml" else sound.read(name))
    return content.getvalue()


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_packed_values_along_a_dimension_of_stations(read, write, noted, engine):
    packing = {"dtype": "int16", "scale_factor": 0.25, "add_offset": 100.0, "_FillValue": -1}
    content = netcdf(STATIONS, engine, flow=packing)
    series, notes = read(content, station="mill")
    np.testing.assert_array_equal(series, FLOWS[0])
    assert series.index.equals(MONTHS)
    assert (series.name, series.attrs) == ("701 flow", {"units": "m³/s"})
    assert "1 value marked as missing" in notes
    np.testing.assert_array_equal(noted(read_table, write(content))[0][["701", "702"]], FLOWS.T)


@pytest.mark.parametrize(
    ("steps", "attrs"),
    [
        ([0.5, 1.5, 2.5, 3.5], {"units": "months since 1985-01-01"}),
        ([15, 45, 75, 105], {"units": "days since 1985-01-01", "calendar": "360_day"}),
        ([15.5, 45, 74.5, 105], {"units": "days since 1985-1-1 0:0:0", "calendar": "noleap"}),
        ([31, 59, 90, 120], {"units": "days since 1985-01-01", "bounds": "edges"}),
        ([198501, 198502, 198503, 198504], {}),
    ],
)
def test_calendars_and_bounds(read, steps, attrs):
    data = xr.Dataset({"q": (("time", "lat"), FLOWS[1][:, None])}, {"time": ("time", steps, attrs)})
    if "bounds" in attrs:
        data["edges"] = ("time", "side"), np.c_[[0, *steps[:-1]], steps]
    assert read(netcdf(data))[0].to_dict() == dict(zip(MONTHS, FLOWS[1], strict=True))


def test_missing_values_ranges_and_cells_never_written(read):
    values = np.array([-5.1, 9.969209968386869e36, -60, 2.31], "f4")
    data = xr.Dataset({"q": ("time", values, {"missing_value": -5.1, "valid_min": -50.0})}, {"time": MONTHS})
    np.testing.assert_array_equal(
        read(netcdf(data, q={"_FillValue": None}))[0], [np.nan, np.nan, np.nan, 2.31]
    )


def linked():
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file["flow"] = h5py.ExternalLink("other.nc", "flow")
    return content.getvalue()


def vast():
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.create_dataset("flow", (10**6, 10**6), "f4", chunks=(10, 10))
    return content.getvalue()


NUMBER = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="{}"/>'
REFUSED = {
    "701, 702 with station=": lambda: netcdf(STATIONS),
    "flow, rain with column=": lambda: netcdf(STATIONS.assign(rain=STATIONS.flow)),
    "is a grid": lambda: netcdf(STATIONS.flow.expand_dims(lat=[1, 2]).to_dataset()),
    "--date-column": lambda: netcdf(STATIONS.isel(time=0)),
    "dates or attributes are damaged": lambda: netcdf(
        STATIONS.isel(station=0).assign_coords(time=("time", [1, 2, 3, 4], {"units": "days since then"}))
    ),
    "NetCDF file that is damaged": lambda: netcdf(STATIONS)[:-30],
    "NetCDF file that is damaged .*truncated": lambda: (CASES / "grdc_monthly.nc").read_bytes()[:5000],
    "links to other files": linked,
    "limit is 400,000,000 bytes": vast,
    "workbook that is damaged": lambda: (CASES / "spreadsheet_excel_97.xls").read_bytes()[:2000],
    "no stored result": lambda: ods(
        '<table:table-row><table:table-cell table:formula="of:=1+1"/></table:table-row>'
    ),
    "is too large": lambda: ods(
        f'<table:table-row table:number-rows-repeated="1000000">{NUMBER.format(16000)}</table:table-row>'
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_gets_one_message(read, message):
    with pytest.raises(zoo.DataError, match=f"river.csv: .*({message})"):
        read(REFUSED[message]())


@pytest.mark.parametrize(
    "name", ["caravan_daily.nc", "spreadsheet_excel_97.xls", "spreadsheet_opendocument.ods"]
)
def test_the_limit_on_cells_holds(monkeypatch, name):
    monkeypatch.setitem(LIMITS, "cells", 50)
    with pytest.raises(zoo.DataError, match="the limit is 50 cells"):
        read_table(CASES / name)


def test_a_reading_that_does_not_end_is_stopped(monkeypatch):
    monkeypatch.setattr(isolated, "SECONDS", 0.0)
    with pytest.raises(zoo.DataError, match=r"too slow .* did not end"):
        read_table(CASES / "caravan_daily.nc")


def along_time(values, time, **attrs):
    return netcdf(xr.Dataset({"q": ("time", values, attrs)}, {"time": ("time", *time)}))


@pytest.mark.parametrize("zone", [" +01:00", "+10:00", " +0530", " -06:00", " UTC", ".0 +1"])
def test_dates_stay_in_the_zone_of_their_origin(read, zone):
    time = [0, 31, 59, 90], {"units": f"days since 1985-01-01 00:00:00{zone}"}
    assert read(along_time(FLOWS[1], time))[0].index.equals(MONTHS)


@pytest.mark.parametrize("valid", [np.array([0, 300], "i2"), np.array([0.0, 300]), np.array([1000.0, 1150])])
def test_the_valid_range_is_that_of_the_stored_values_unless_it_cannot_be(read, valid):
    stored, time = np.array([100, 200, 400, 300], "i2"), (MONTHS,)
    series, _ = read(along_time(stored, time, scale_factor=0.5, add_offset=1000.0, valid_range=valid))
    np.testing.assert_array_equal(series, [1050, 1100, np.nan, 1150])


@pytest.mark.parametrize(("units", "february"), [("mm", 28), ("kg m-2 s-1", 1)])
def test_february_is_whole_in_a_calendar_with_no_leap_years(read, units, february):
    time = np.arange(90.0), {"units": "days since 2000-01-01", "calendar": "noleap"}
    content = netcdf(xr.Dataset({"pr": ("time", np.ones(90), {"units": units})}, {"time": ("time", *time)}))
    series, _ = read(content, aggregate="month")
    assert (series["2000-02-01"], series.count(), series.attrs["units"]) == (february, 3, units)


def test_too_many_steps_are_refused_before_their_dates_are_decoded(read):
    steps = np.zeros(1_000_001, "i1")
    with pytest.raises(zoo.DataError, match="limit is 1,000,000 time steps"):
        read(along_time(steps, (steps, {"units": "days since then"})))
