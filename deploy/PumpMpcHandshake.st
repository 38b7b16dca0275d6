(* The PLC's side of the pump-mpc handshake, with lead/lag level control to fall back on.

   It follows Command only while Remote is true and Heartbeat has changed within TimeoutS. Whoever is in
   control, it staggers starts, rests the motors and stops the pumps beyond the limit that they pump towards.

   Call it once a scan. Keep the station's hard-wired trips, and its hand switches, downstream of Run.
   Level must not depend on the transmitter alone: when that fails, the daemon hands back to this block.
   Feed it from a second transmitter or from float switches then.

   Times are seconds in LREAL, because dialects disagree on arithmetic with TIME. *)
FUNCTION_BLOCK PumpMpcHandshake
VAR_INPUT
    CycleS : LREAL;                        (* since the last call *)
    Remote : BOOL;                         (* the operator allows the daemon to command *)
    Heartbeat : INT;                       (* written by the daemon *)
    Command : ARRAY[1..8] OF BOOL;         (* written by the daemon *)
    Running : ARRAY[1..8] OF BOOL;
    Available : ARRAY[1..8] OF BOOL;       (* in auto and not tripped *)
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
    PowerKw : ARRAY[1..8] OF LREAL;
    MinRunS : ARRAY[1..8] OF LREAL;
    MinRestS : ARRAY[1..8] OF LREAL;
    MaxStarts : ARRAY[1..8] OF INT;        (* an hour, up to 20; 0 for no limit *)
END_VAR
VAR_OUTPUT
    Run : ARRAY[1..8] OF BOOL;
    Following : BOOL;
    PlcHeartbeat : INT;                    (* read by the daemon *)
END_VAR
VAR
    Begun : BOOL;
    Seen : INT;
    QuietS : LREAL := 1.0E9;
    LastStartS : LREAL := 1.0E9;
    Called : INT;
    SinceS : ARRAY[1..8] OF LREAL;
    StoppedS : ARRAY[1..8] OF LREAL;
    RunS : ARRAY[1..8] OF LREAL;
    StartAgeS : ARRAY[1..8, 1..20] OF LREAL;   (* newest first *)
    Active : ARRAY[1..8] OF BOOL;
    MayStart : ARRAY[1..8] OF BOOL;
    Wanted : ARRAY[1..8] OF BOOL;
    Urgency : LREAL;
    Sense : LREAL;
    SpareKw : LREAL;
    ActiveCount : INT;
    Needed : INT;
    Best : INT;
    i : INT;
    k : INT;
END_VAR

IF NOT Begun THEN
    Begun := TRUE;
    Seen := Heartbeat;                     (* a value left from before is no beat *)
    FOR i := 1 TO 8 DO
        SinceS[i] := 1.0E9;
        StoppedS[i] := 1.0E9;
        FOR k := 1 TO 20 DO
            StartAgeS[i, k] := 1.0E9;
        END_FOR;
    END_FOR;
END_IF;

(* The handshake. Urgency is 1 at the limit that needs pumping, and 0 at the other. *)
IF PlcHeartbeat >= 32767 THEN
    PlcHeartbeat := 0;
ELSE
    PlcHeartbeat := PlcHeartbeat + 1;
END_IF;
IF Heartbeat <> Seen THEN
    QuietS := 0.0;
ELSE
    QuietS := QuietS + CycleS;
END_IF;
Seen := Heartbeat;
Sense := 1.0;
Urgency := (Level - MinLevel) / (MaxLevel - MinLevel);
IF Fills THEN
    Sense := -1.0;
    Urgency := 1.0 - Urgency;
END_IF;
Following := Remote AND (QuietS < TimeoutS) AND (Urgency < 1.05);

(* The motors' timers. A pump is active if it turns, or has only just been told to. *)
LastStartS := LastStartS + CycleS;
ActiveCount := 0;
SpareKw := MaxPowerKw;
FOR i := 1 TO Pumps DO
    SinceS[i] := SinceS[i] + CycleS;
    IF Running[i] THEN
        StoppedS[i] := 0.0;
        RunS[i] := RunS[i] + CycleS;
    ELSE
        StoppedS[i] := StoppedS[i] + CycleS;
    END_IF;
    MayStart[i] := StoppedS[i] >= MinRestS[i];
    FOR k := 1 TO MaxStarts[i] DO
        StartAgeS[i, k] := StartAgeS[i, k] + CycleS;
        IF (k = MaxStarts[i]) AND (StartAgeS[i, k] < 3600.0) THEN
            MayStart[i] := FALSE;
        END_IF;
    END_FOR;
    MayStart[i] := Available[i] AND (Running[i] OR MayStart[i]);
    Active[i] := Running[i] OR (Run[i] AND (SinceS[i] < ResponseS));
    IF Active[i] THEN
        ActiveCount := ActiveCount + 1;
        SpareKw := SpareKw - PowerKw[i];
    END_IF;
END_FOR;

IF Following THEN
    Called := ActiveCount;                 (* so that falling back changes nothing until a set point is passed *)
    FOR i := 1 TO Pumps DO
        Wanted[i] := Command[i];
    END_FOR;
ELSE
    (* Level control: start or stop one pump a scan, towards the number that the set points call for. *)
    Called := MIN(Called, Stages);
    FOR k := 1 TO Stages DO
        IF (Called = k - 1) AND (Sense * Level >= Sense * StartLevel[k]) THEN
            Called := k;
        END_IF;
    END_FOR;
    FOR k := Stages TO 1 BY -1 DO
        IF (Called = k) AND (Sense * Level <= Sense * StopLevel[k]) THEN
            Called := k - 1;
        END_IF;
    END_FOR;
    Needed := Called;
    IF Urgency > 0.0 THEN
        Needed := MAX(Needed, MinRunning);
    END_IF;
    Needed := MIN(Needed, MaxRunning);
    Best := 0;
    FOR i := 1 TO Pumps DO
        Wanted[i] := Run[i] AND ((ActiveCount < Needed) OR Active[i]);
        IF (ActiveCount < Needed) AND NOT Run[i] AND NOT Running[i] AND MayStart[i] AND (PowerKw[i] <= SpareKw) THEN
            IF Best = 0 THEN
                Best := i;
            ELSIF (Rank[i] < Rank[Best]) OR ((Rank[i] = Rank[Best]) AND (RunS[i] < RunS[Best])) THEN
                Best := i;
            END_IF;
        ELSIF (ActiveCount > Needed) AND Wanted[i] AND ((SinceS[i] >= MinRunS[i]) OR (Urgency <= 0.0)) THEN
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

(* The interlocks, whoever is in control. *)
FOR i := 1 TO Pumps DO
    Wanted[i] := Wanted[i] AND Available[i] AND (Urgency > -0.05);
    IF Run[i] AND NOT Wanted[i] THEN
        Run[i] := FALSE;
        SinceS[i] := 0.0;
    ELSIF Wanted[i] AND NOT Run[i] AND MayStart[i] AND (Running[i] OR (LastStartS >= StaggerS)) THEN
        Run[i] := TRUE;
        SinceS[i] := 0.0;
        IF NOT Running[i] THEN
            LastStartS := 0.0;
            FOR k := MaxStarts[i] TO 2 BY -1 DO
                StartAgeS[i, k] := StartAgeS[i, k - 1];
            END_FOR;
            StartAgeS[i, 1] := 0.0;
        END_IF;
    END_IF;
END_FOR;
END_FUNCTION_BLOCK
