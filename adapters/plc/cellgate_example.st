(* One robot that serves up to eight parts: it asks, moves and confirms. Copy it and make it yours.

   After a denial it turns to the next part. A robot that kept asking for one part could wait for
   ever, because it may be another part that has to move first.

   The rest of your program
   - enters a new part in a row of Parts whose Job is 0, with Place 0;
   - sets a part's Ready when it can be picked up;
   - runs the robot while RobotGo is TRUE and its own interlocks allow;
   - answers RobotGo with Arrived or Stayed, and clears both when RobotGo falls. *)

TYPE
    CellgatePart : STRUCT
        Job : UDINT;
        Recipe : INT;
        Place : INT;
        Ready : BOOL;
    END_STRUCT;
END_TYPE

PROGRAM CellgateExample
VAR_EXTERNAL CONSTANT
    CG_MOVE : INT;
    CG_DONE : INT;
    CG_CANCEL : INT;
    CG_YOU_CHOOSE : INT;
    CG_EXIT : INT;
END_VAR
VAR_INPUT
    FirstScan : BOOL;
    Answer : CellgateWords;
    Arrived : BOOL;             (* The part is at RobotTo. *)
    Stayed : BOOL;              (* The move was given up, and the part is at RobotFrom. *)
    Acknowledge : BOOL;
END_VAR
VAR_OUTPUT
    Request : CellgateWords;
    RobotGo : BOOL;
    RobotFrom : INT;
    RobotTo : INT;
    Fault : INT;                (* The reason of an ERROR. Correct the part's row, then acknowledge. *)
END_VAR
VAR RETAIN
    Parts : ARRAY [1..8] OF CellgatePart;
    Row : INT := 1;
    Phase : INT;
    Operation : INT;
    Target : INT;
    Ticket : INT;
END_VAR
VAR
    Gate : CellgateChannel;
    Resting : BOOL;
    RestTimer : TON;
END_VAR
    (* Never move on a remembered permit. Asking again repeats it, if it is still open. *)
    IF FirstScan AND (Phase = 2) THEN
        Phase := 1;
    END_IF;

    Gate(FirstScan := FirstScan, Answer := Answer,
         Execute := ((Phase = 1) OR (Phase = 3)) AND NOT Resting,
         Operation := Operation, Job := Parts[Row].Job, Recipe := Parts[Row].Recipe,
         FromPlace := Parts[Row].Place, ToPlace := CG_YOU_CHOOSE, OpenTicket := Ticket);
    Request := Gate.Request;

    (* Rest after a denial, and wait for a person after an error. *)
    RestTimer(IN := Resting, PT := T#100ms);
    Resting := (Resting AND NOT RestTimer.Q) OR (Gate.Done AND (Gate.Reason <> 0));
    IF Gate.Error THEN
        Fault := Gate.Reason;
        Phase := 0;
    ELSIF Acknowledge THEN
        Fault := 0;
    END_IF;

    CASE Phase OF
        0: (* Find the next part that is ready. *)
            Row := (Row MOD 8) + 1;
            IF (Fault = 0) AND (Parts[Row].Job <> 0) AND Parts[Row].Ready THEN
                Operation := CG_MOVE;
                Phase := 1;
            END_IF;
        1: (* Ask. *)
            IF Gate.Permit THEN
                Target := Gate.Target;
                Ticket := Gate.Ticket;
                Phase := 2;
            ELSIF Gate.Done THEN
                Phase := 0;
            END_IF;
        2: (* Move. *)
            IF Arrived THEN
                Operation := CG_DONE;
                Parts[Row].Ready := FALSE;
                Parts[Row].Place := Target;
                Phase := 3;
            ELSIF Stayed THEN
                Operation := CG_CANCEL;
                Phase := 3;
            END_IF;
        3: (* Confirm. If that is denied, it is asked again. *)
            IF Gate.Done AND (Gate.Reason = 0) THEN
                IF Parts[Row].Place = CG_EXIT THEN
                    Parts[Row].Job := 0;
                END_IF;
                Phase := 0;
            END_IF;
    END_CASE;

    RobotGo := (Phase = 2);
    RobotFrom := Parts[Row].Place;
    RobotTo := Target;
END_PROGRAM
