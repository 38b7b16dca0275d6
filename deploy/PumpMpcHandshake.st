(* The PLC's side of the pump-mpc handshake, with lead/lag level control to fall back on.

   It follows Command only while Remote is true and Heartbeat keeps changing, with less than TimeoutS between
   changes. It overrules the daemon from 5% of the band beyond the limit that the pumps hold off, until the level
   is 10% inside it. Whoever is in control, it staggers starts, rests the motors, keeps the site's limits, clamps
   the speeds, and stops the pumps beyond the limit that they pump towards.

   Call it once a scan. Keep the station's hard-wired trips, and its hand switches, downstream of Run.
   Level must not depend on the transmitter alone: when that fails, the daemon hands back to this block.
   Feed it from a second transmitter or from float switches then.

   Times are seconds in LREAL, because dialects disagree on arithmetic with TIME. A comparison with NaN is false,
   so each check says what a good value is. *)
FUNCTION_BLOCK PumpMpcHandshake
VAR_INPUT
    CycleS : LREAL;                        (* since the last call *)
    Remote : BOOL;                         (* the operator allows the daemon to command *)
    Heartbeat : INT;                       (* written by the daemon *)
    Command : ARRAY[1..8] OF BOOL;         (* written by the daemon *)
    Running : ARRAY[1..8] OF BOOL;
    Available : ARRAY[1..8] OF BOOL;       (* in auto, not tripped, and its supply is healthy *)
    Level : LREAL;

    Pumps : INT := 3;
    Fills : BOOL := FALSE;                 (* the pumps feed the reservoir *)
    MinLevel : LREAL;                      (* the station file's band, in the unit of Level *)
    MaxLevel : LREAL;
    Stages : INT := 3;                     (* of level control, lead pump first *)
    StartLevel : ARRAY[1..8] OF LREAL;
    StopLevel : ARRAY[1..8] OF LREAL;
    TimeoutS : LREAL := 20.0;              (* plc.fallback_after *)
    ResponseS : LREAL := 60.0;             (* plc.response_time; longer than all the staggers together *)
    StaggerS : LREAL := 5.0;
    MinRunning : INT := 0;
    MaxRunning : INT := 8;
    MaxPowerKw : LREAL := 1.0E9;
    Rank : ARRAY[1..8] OF INT;             (* the lowest starts first; equal ranks take turns *)
    PowerKw : ARRAY[1..8] OF LREAL;        (* at MaxSpeed *)
    MinRunS : ARRAY[1..8] OF LREAL;
    MinRestS : ARRAY[1..8] OF LREAL;
    MaxStarts : ARRAY[1..8] OF INT;        (* an hour, up to 20; 0 for no limit *)

    LevelOk : BOOL := TRUE;                (* the input card's word on Level *)
    DebounceS : LREAL := 2.0;              (* a jump in Level, or its loss, counts once it has lasted this long *)
    BlindRunning : INT := 0;               (* pumps to run with no level *)
    CrossingS : LREAL := 0.0;              (* the quickest that the level crosses the band with no pump; 0 if not known *)
    UsualCycleS : LREAL := 0.1;            (* stands in for a CycleS that has never been good *)

    SpeedCommand : ARRAY[1..8] OF LREAL;   (* written by the daemon; all speeds are in the drive's own unit *)
    MinSpeed : ARRAY[1..8] OF LREAL;
    MaxSpeed : ARRAY[1..8] OF LREAL;       (* 0 for a pump with no drive *)
    FallbackSpeed : ARRAY[1..8] OF LREAL;  (* under level control; 0 for MaxSpeed *)
END_VAR
VAR_OUTPUT
    Run : ARRAY[1..8] OF BOOL;
    Following : BOOL;                      (* read by the daemon *)
    PlcHeartbeat : INT;                    (* read by the daemon *)
    Speed : ARRAY[1..8] OF LREAL;
    Overruled : BOOL;
    Fault : BOOL;                          (* any of the three below; give it an alarm *)
    LevelFault : BOOL;
    TimeFault : BOOL;
    SettingFault : BOOL;
    BadSetting : INT;                      (* its number in docs/plc-block.md, or 0 *)
END_VAR
VAR
    (* The settings as they are used, once checked. *)
    PumpCount : INT;
    StageCount : INT;
    BandOk : BOOL;
    StartAt : ARRAY[1..8] OF LREAL;
    StopAt : ARRAY[1..8] OF LREAL;
    PatienceS : LREAL;
    AnswerS : LREAL;
    GapS : LREAL;
    SettleS : LREAL;
    MostRunning : INT;
    MostKw : LREAL;
    Kw : ARRAY[1..8] OF LREAL;
    LeastRunS : ARRAY[1..8] OF LREAL;
    LeastRestS : ARRAY[1..8] OF LREAL;
    MostStarts : ARRAY[1..8] OF INT;
    Slowest : ARRAY[1..8] OF LREAL;
    Fastest : ARRAY[1..8] OF LREAL;
    Usual : ARRAY[1..8] OF LREAL;

    (* Kept from scan to scan. *)
    Begun : BOOL;
    GoodCycleS : LREAL := 0.1;
    StillScans : INT := 10;
    Urgency : LREAL := 0.5;                (* 1 at the limit that needs pumping, and 0 at the other *)
    JumpedS : LREAL := 1.0E9;
    UnreadS : LREAL := 1.0E9;
    CutOut : BOOL;
    Seen : INT;
    Beats : INT;
    QuietS : LREAL := 1.0E9;
    SupplyLost : BOOL;                     (* every pump dropped out, and none has turned since *)
    LastStartS : LREAL := 1.0E9;
    Called : INT;
    SinceS : ARRAY[1..8] OF LREAL;         (* since Run changed, or the pump answered it *)
    StoppedS : ARRAY[1..8] OF LREAL;
    RunS : ARRAY[1..8] OF LREAL;
    StartAgeS : ARRAY[1..8, 1..20] OF LREAL;   (* newest first *)
    Answered : ARRAY[1..8] OF BOOL;        (* it has turned since Run came on *)
    Failed : ARRAY[1..8] OF BOOL;          (* it did not turn when last told to *)

    (* Worked out afresh in each scan. *)
    ElapsedS : LREAL;
    Span : LREAL;
    Origin : LREAL;
    Reading : LREAL;
    Offset : LREAL;
    Unset : BOOL;
    Turning : BOOL;
    DroppedOut : BOOL;
    Active : ARRAY[1..8] OF BOOL;
    MayStart : ARRAY[1..8] OF BOOL;
    LockoutS : LREAL;
    NeededSoon : ARRAY[1..8] OF BOOL;
    MayStop : BOOL;
    Wanted : ARRAY[1..8] OF BOOL;
    Order : ARRAY[1..8] OF LREAL;
    Staggered : BOOL;
    ActiveCount : INT;
    Loads : INT;
    LoadKw : LREAL;
    Needed : INT;
    Best : INT;
    i : INT;
    k : INT;
END_VAR

IF NOT Begun THEN
    Begun := TRUE;
    Seen := Heartbeat;                     (* a value left from before is no beat *)
    IF (UsualCycleS >= 1.0E-5) AND (UsualCycleS <= 60.0) THEN
        GoodCycleS := UsualCycleS;
    END_IF;
    FOR i := 1 TO 8 DO
        SinceS[i] := 1.0E9;
        StoppedS[i] := 1.0E9;
        FOR k := 1 TO 20 DO
            StartAgeS[i, k] := 1.0E9;
        END_FOR;
    END_FOR;
END_IF;

(* 1. The settings. A bad one shows, and a cautious value stands in for it. *)
BadSetting := 0;
PumpCount := MIN(MAX(Pumps, 0), 8);
IF (Pumps < 1) OR (Pumps > 8) THEN
    BadSetting := 1;
END_IF;
StageCount := MIN(Stages, PumpCount);
IF (Stages < 1) OR (Stages > 8) THEN
    BadSetting := 3;
END_IF;
IF Stages < 1 THEN
    StageCount := PumpCount;
END_IF;
Span := MaxLevel - MinLevel;
Origin := MinLevel;
BandOk := (Span > 0.0) AND (Span < 1.0E12);
IF NOT BandOk THEN
    Span := 1.0;
ELSIF Fills THEN
    Span := MinLevel - MaxLevel;
    Origin := MaxLevel;
END_IF;
Offset := 0.0;
FOR k := 1 TO 8 DO                         (* not to StageCount: some compilers skip a loop of one pass *)
    StartAt[k] := (StartLevel[k] - Origin) / Span;
    StopAt[k] := (StopLevel[k] - Origin) / Span;
    Unset := ((StartLevel[k] = 0.0) OR (StopLevel[k] = 0.0)) AND ((MinLevel > 0.0) OR (MaxLevel < 0.0));
    IF (k <= StageCount) AND (Unset OR NOT (StopAt[k] < StartAt[k])) THEN
        BadSetting := 3;
        StartAt[k] := 0.6 + Offset;
        StopAt[k] := 0.2 + Offset;
    END_IF;
    Offset := Offset + 0.05;
END_FOR;
IF NOT BandOk THEN
    BadSetting := 2;
END_IF;
PatienceS := TimeoutS;
IF NOT ((TimeoutS > 0.0) AND (TimeoutS <= 86400.0)) THEN
    BadSetting := 4;
    PatienceS := 0.0;
END_IF;
AnswerS := ResponseS;
IF NOT ((ResponseS > 0.0) AND (ResponseS <= 86400.0)) THEN
    BadSetting := 4;
    AnswerS := 60.0;
END_IF;
GapS := StaggerS;
IF NOT ((StaggerS >= 0.0) AND (StaggerS <= 3600.0)) THEN
    BadSetting := 4;
    GapS := 5.0;
END_IF;
SettleS := DebounceS;
IF NOT ((DebounceS >= 0.0) AND (DebounceS <= 600.0)) THEN
    BadSetting := 4;
    SettleS := 2.0;
END_IF;
IF NOT (CrossingS >= 0.0) THEN
    BadSetting := 4;
END_IF;
MostRunning := MaxRunning;
MostKw := MaxPowerKw + 1.0E-6;             (* for rounding, where the limit is exactly a sum of ratings *)
IF NOT ((MaxRunning >= 0) AND (MaxPowerKw >= 0.0)) THEN
    BadSetting := 5;
    MostRunning := 1;
    MostKw := 1.0E9;
END_IF;
IF (MinRunning < 0) OR (MinRunning > PumpCount) OR (BlindRunning < 0) OR (BlindRunning > PumpCount) THEN
    BadSetting := 5;
END_IF;
FOR i := 1 TO PumpCount DO
    Kw[i] := PowerKw[i];
    IF NOT ((PowerKw[i] > 0.0) AND (PowerKw[i] < 1.0E8)) THEN
        Kw[i] := 0.0;
        IF MostKw < 1.0E9 THEN
            BadSetting := 10 * i + 1;
            Kw[i] := MaxPowerKw;           (* so it runs only alone *)
        END_IF;
    END_IF;
    LeastRunS[i] := MinRunS[i];
    IF NOT ((MinRunS[i] >= 0.0) AND (MinRunS[i] <= 86400.0)) THEN
        BadSetting := 10 * i + 2;
        LeastRunS[i] := 600.0;
    END_IF;
    LeastRestS[i] := MinRestS[i];
    IF NOT ((MinRestS[i] >= 0.0) AND (MinRestS[i] <= 86400.0)) THEN
        BadSetting := 10 * i + 2;
        LeastRestS[i] := 600.0;
    END_IF;
    MostStarts[i] := MaxStarts[i];
    IF (MaxStarts[i] < 0) OR (MaxStarts[i] > 20) THEN
        BadSetting := 10 * i + 3;
        MostStarts[i] := 20;
    END_IF;
    Fastest[i] := MaxSpeed[i];
    IF NOT ((MaxSpeed[i] >= 0.0) AND (MaxSpeed[i] < 1.0E12)) THEN
        BadSetting := 10 * i + 4;
        Fastest[i] := 0.0;
    END_IF;
    Slowest[i] := MinSpeed[i];
    IF NOT (((MinSpeed[i] > 0.0) AND (MinSpeed[i] <= Fastest[i])) OR ((MinSpeed[i] = 0.0) AND (Fastest[i] = 0.0))) THEN
        BadSetting := 10 * i + 4;
        Slowest[i] := Fastest[i];
    END_IF;
    Usual[i] := Fastest[i];
    IF (FallbackSpeed[i] >= Slowest[i]) AND (FallbackSpeed[i] <= Fastest[i]) THEN
        Usual[i] := FallbackSpeed[i];
    ELSIF NOT (FallbackSpeed[i] = 0.0) THEN
        BadSetting := 10 * i + 4;
    END_IF;
END_FOR;
SettingFault := BadSetting <> 0;

(* 2. Time. A very long scan is a clock that has stepped. A coarse clock may rightly give a few zeros in a row.
   With bad time the daemon is not followed, and level control goes by the last good scan time. *)
IF (CycleS >= 1.0E-5) AND (CycleS <= MAX(60.0, PatienceS)) THEN
    ElapsedS := CycleS;
    GoodCycleS := CycleS;
    StillScans := 0;
    TimeFault := FALSE;
ELSIF (CycleS >= 0.0) AND (CycleS < 1.0E-5) AND (StillScans < 10) THEN
    ElapsedS := 0.0;
    StillScans := StillScans + 1;
ELSE
    ElapsedS := GoodCycleS;
    TimeFault := TRUE;
END_IF;

(* 3. The level. The last one stands in for one that has jumped or is missing, until that has lasted. A jump is over
   5% of the band, the least that could reach an interlock from inside it, and faster than the band in 200 s. *)
Reading := (Level - Origin) / Span;
IF NOT (LevelOk AND BandOk AND (Reading > -1.0E6) AND (Reading < 1.0E6)) THEN
    IF UnreadS >= SettleS THEN
        LevelFault := TRUE;
        CutOut := FALSE;
    END_IF;
    UnreadS := UnreadS + ElapsedS;
ELSIF (MAX(Reading - Urgency, Urgency - Reading) > MAX(0.05, 0.005 * ElapsedS)) AND (JumpedS < SettleS) THEN
    JumpedS := JumpedS + ElapsedS;
ELSE
    Urgency := Reading;
    JumpedS := 0.0;
    UnreadS := 0.0;
    LevelFault := FALSE;
    Overruled := (Urgency >= 1.05) OR (Overruled AND (Urgency > 0.90));
    CutOut := (Urgency <= -0.05) OR (CutOut AND (Urgency <= 0.0));
END_IF;
Fault := LevelFault OR TimeFault OR SettingFault;

(* 4. The handshake. It takes two beats, since one may be a write that was held up while the PLC was off. *)
IF PlcHeartbeat >= 32767 THEN
    PlcHeartbeat := 0;
ELSE
    PlcHeartbeat := PlcHeartbeat + 1;
END_IF;
IF Heartbeat <> Seen THEN
    QuietS := 0.0;
    Beats := MIN(Beats + 1, 2);
ELSE
    QuietS := QuietS + ElapsedS;
END_IF;
Seen := Heartbeat;
IF TimeFault OR (QuietS >= PatienceS) THEN
    Beats := 0;
END_IF;
Following := Remote AND (Beats = 2) AND NOT Overruled AND NOT LevelFault;

(* 5. The motors' timers. A pump is active if it turns, or has only just been told to. *)
LastStartS := LastStartS + ElapsedS;
ActiveCount := 0;
LoadKw := 0.0;
Turning := FALSE;
DroppedOut := FALSE;
FOR i := 1 TO PumpCount DO
    SinceS[i] := SinceS[i] + ElapsedS;
    IF Running[i] THEN
        IF Run[i] AND NOT Answered[i] THEN (* its minimum run counts from now, however late it is *)
            SinceS[i] := ElapsedS;
        END_IF;
        StoppedS[i] := 0.0;
        RunS[i] := RunS[i] + ElapsedS;
        Answered[i] := Run[i];
        Failed[i] := FALSE;
        Turning := TRUE;
    ELSE
        StoppedS[i] := StoppedS[i] + ElapsedS;
        IF Run[i] AND Answered[i] THEN     (* left on, Run would restart it the moment that the supply came back *)
            Run[i] := FALSE;
            SinceS[i] := 0.0;
            DroppedOut := TRUE;
        ELSIF Run[i] AND (SinceS[i] >= AnswerS) THEN
            Failed[i] := TRUE;
        END_IF;
    END_IF;
    MayStart[i] := StoppedS[i] >= LeastRestS[i];
    LockoutS := LeastRestS[i];
    FOR k := 1 TO 20 DO
        StartAgeS[i, k] := StartAgeS[i, k] + ElapsedS;
        IF (k = MostStarts[i]) AND (StartAgeS[i, k] < 3600.0) THEN
            MayStart[i] := FALSE;
            LockoutS := MAX(LockoutS, 3600.0 - StartAgeS[i, k]);
        END_IF;
    END_FOR;
    MayStart[i] := Available[i] AND (Running[i] OR MayStart[i]);
    (* Stopped now, might it still be barred from starting when the level is 10% of the band beyond its limit? *)
    NeededSoon[i] := FALSE;
    IF (CrossingS > 0.0) AND Run[i] AND Available[i] THEN
        NeededSoon[i] := Urgency + (LockoutS + AnswerS) / CrossingS > 1.10;
    END_IF;
    Following := Following AND (Command[i] OR NOT NeededSoon[i]);
    Active[i] := Running[i] OR (Run[i] AND (SinceS[i] < AnswerS));
    IF Active[i] THEN
        ActiveCount := ActiveCount + 1;
        LoadKw := LoadKw + Kw[i];
    END_IF;
END_FOR;
IF Turning AND SupplyLost THEN
    LastStartS := 0.0;
END_IF;
SupplyLost := NOT Turning AND (SupplyLost OR DroppedOut);

(* 6. What is wanted. Level control starts or stops one pump a scan, towards the number that the set points call for. *)
IF Following OR LevelFault THEN
    Called := ActiveCount;                 (* so that falling back changes nothing until a set point is passed *)
END_IF;
IF Following THEN
    FOR i := 1 TO PumpCount DO
        Wanted[i] := Command[i];
    END_FOR;
ELSE
    IF LevelFault THEN
        Needed := MAX(BlindRunning, 0);
    ELSE
        Called := MIN(Called, StageCount);
        FOR k := 1 TO 8 DO
            IF (k <= StageCount) AND (Called = k - 1) AND (Urgency >= StartAt[k]) THEN
                Called := k;
            END_IF;
        END_FOR;
        FOR k := 8 TO 1 BY -1 DO
            IF (Called = k) AND (Urgency <= StopAt[k]) THEN
                Called := k - 1;
            END_IF;
        END_FOR;
        Needed := Called;
        IF Urgency > 0.0 THEN
            Needed := MAX(Needed, MinRunning);
        END_IF;
    END_IF;
    Needed := MIN(Needed, MostRunning);
    Best := 0;
    FOR i := 1 TO PumpCount DO
        (* One that has failed to start keeps its output only while it is still needed, and is tried again last. *)
        Wanted[i] := Run[i] AND ((ActiveCount < Needed) OR Active[i]);
        MayStop := ((SinceS[i] >= LeastRunS[i]) AND NOT NeededSoon[i]) OR (Urgency <= 0.0) OR LevelFault;
        Order[i] := -1.0E30;
        IF Failed[i] THEN
            Order[i] := 0.0 - SinceS[i];
        END_IF;
        IF (ActiveCount < Needed) AND NOT Run[i] AND NOT Running[i] AND MayStart[i] AND (LoadKw + Kw[i] <= MostKw) THEN
            IF Best = 0 THEN
                Best := i;
            ELSIF Order[i] <> Order[Best] THEN
                IF Order[i] < Order[Best] THEN
                    Best := i;
                END_IF;
            ELSIF (Rank[i] < Rank[Best]) OR ((Rank[i] = Rank[Best]) AND (RunS[i] < RunS[Best])) THEN
                Best := i;
            END_IF;
        ELSIF (ActiveCount > Needed) AND Wanted[i] AND MayStop THEN
            IF Best = 0 THEN
                Best := i;
            ELSIF (Rank[i] > Rank[Best]) OR ((Rank[i] = Rank[Best]) AND (RunS[i] >= RunS[Best])) THEN
                Best := i;
            END_IF;
        END_IF;
    END_FOR;
    IF Best > 0 THEN
        Wanted[Best] := ActiveCount < Needed;
    END_IF;
END_IF;

(* 7. The interlocks, whoever is in control. Stops go first, to make room for starts. *)
FOR i := 1 TO 8 DO
    Wanted[i] := (i <= PumpCount) AND Wanted[i] AND Available[i] AND NOT CutOut;
    IF Run[i] AND NOT Wanted[i] THEN
        Run[i] := FALSE;
        SinceS[i] := 0.0;
        (* It counts until it has stopped turning, unless there is no stagger. *)
        Active[i] := Running[i] AND (GapS > 0.0);
    END_IF;
END_FOR;
FOR i := 1 TO PumpCount DO
    (* One that turns just after its stop is still running down, and has yet to rest. *)
    IF Wanted[i] AND NOT Run[i] AND MayStart[i] AND NOT (Running[i] AND (SinceS[i] < AnswerS)) THEN
        Loads := 1;
        LoadKw := Kw[i];
        FOR k := 1 TO PumpCount DO
            IF Active[k] AND (k <> i) THEN
                Loads := Loads + 1;
                LoadKw := LoadKw + Kw[k];
            END_IF;
        END_FOR;
        (* With no supply, outputs would gather and start their pumps together. So each is given time to answer. *)
        Staggered := (LastStartS >= GapS) AND (NOT SupplyLost OR (LastStartS >= AnswerS));
        IF (Loads <= MostRunning) AND (LoadKw <= MostKw) AND (Running[i] OR Staggered) THEN
            Run[i] := TRUE;
            SinceS[i] := 0.0;
            Active[i] := TRUE;
            Answered[i] := FALSE;
            IF NOT Running[i] THEN
                LastStartS := 0.0;
                FOR k := 20 TO 2 BY -1 DO
                    StartAgeS[i, k] := StartAgeS[i, k - 1];
                END_FOR;
                StartAgeS[i, 1] := 0.0;
            END_IF;
        END_IF;
    END_IF;
END_FOR;

(* A limit has fallen, or a pump runs by hand. Outputs that never answered go first, then the newest. *)
FOR k := 1 TO PumpCount DO
    Loads := 0;
    LoadKw := 0.0;
    Best := 0;
    FOR i := 1 TO PumpCount DO
        IF Run[i] OR (Running[i] AND (SinceS[i] >= AnswerS)) THEN
            Loads := Loads + 1;
            LoadKw := LoadKw + Kw[i];
        END_IF;
        Order[i] := -1.0;
        IF Active[i] THEN
            Order[i] := SinceS[i];
        END_IF;
        IF Run[i] THEN
            IF Best = 0 THEN
                Best := i;
            ELSIF Order[i] < Order[Best] THEN
                Best := i;
            END_IF;
        END_IF;
    END_FOR;
    IF (Best > 0) AND ((Loads > MostRunning) OR (LoadKw > MostKw)) THEN
        Run[Best] := FALSE;
        SinceS[Best] := 0.0;
    END_IF;
END_FOR;

(* 8. The speeds. Under the overrule the reservoir needs all that the pumps can give. *)
FOR i := 1 TO PumpCount DO
    IF Following AND ((SpeedCommand[i] >= 0.0) OR (SpeedCommand[i] < 0.0)) THEN
        Speed[i] := MIN(MAX(SpeedCommand[i], Slowest[i]), Fastest[i]);
    ELSIF Overruled THEN
        Speed[i] := Fastest[i];
    ELSE
        Speed[i] := Usual[i];
    END_IF;
END_FOR;
END_FUNCTION_BLOCK
