import pytest

import bayes_hazard as bh


def test_rows_become_windows_with_their_own_covariates(write):
    data = bh.read(
        write(
            "id,age,tstart,tstop,status,load\nA,40,5,9,0,high\nA,40,0,3,1,low\nB,50,2,4,1,low\nB,50,4,4,1,low\nC,60,0,2,1,low\nC,60,2,2,0,low\n"
        )
    )
    assert data.window_end.tolist() == [3, 9, 4, 2]
    assert data.labels["load"].tolist() == ["low", "high", "low", "low"]
    assert data.failure_age.tolist() == [3, 4, 4, 2]
    assert data.failure_censored.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("row", "cause"), [("A,2,9,0", "Overlapping"), ("A,9,5,0", "does not end after"), ("A,7,7,1", "outside")]
)
def test_bad_rows(write, row, cause):
    with pytest.raises(bh.InputError, match=f"(?s){cause}.*line 3, component A"):
        bh.read(write(f"component,start,stop,event\nA,0,3,1\n{row}\n"))
